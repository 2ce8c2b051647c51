"""Our own problems, as compiled kernels with exact derivatives."""
