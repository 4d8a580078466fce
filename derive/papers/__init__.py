"""One claims file per audited paper."""
