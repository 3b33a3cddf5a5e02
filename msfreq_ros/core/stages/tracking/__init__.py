"""Where is each known tone now?"""
