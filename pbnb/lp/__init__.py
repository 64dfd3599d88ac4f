"""The solver seam: LPs and MIPs, with HiGHS and the compiled simplex method behind it."""
