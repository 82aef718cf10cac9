"""From kernels to code: the typed form, LLVM, C and Structured Text; and the code fingerprint."""
