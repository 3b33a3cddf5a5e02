"""Programs that feed the node or show its output. The node itself imports none of them."""
