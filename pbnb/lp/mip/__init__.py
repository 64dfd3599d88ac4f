"""MIPs solved on HiGHS, with each of its answers rounded, checked or confirmed."""
