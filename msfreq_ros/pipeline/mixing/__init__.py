"""Notice that the samples come from several signals, which must not pass for one."""
