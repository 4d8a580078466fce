"""The papers' own procedures, offered as the option `method`. Each runs on generated kernels."""
