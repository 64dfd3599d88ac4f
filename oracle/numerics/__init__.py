"""An audit on models with penalties, big-M rows, huge bounds and rare scenarios."""
