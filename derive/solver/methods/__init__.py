"""The papers' own procedures, offered as `--method`. Each runs on generated kernels."""
