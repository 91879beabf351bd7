"""The compiled kernels of fastcvop: arrays in, arrays and status codes out. Not a public API."""
