"""What answers subproblems: a folder or a file for each backend."""
