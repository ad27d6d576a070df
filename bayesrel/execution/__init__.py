"""Where runs are made: in this process, in workers or on a cluster."""
