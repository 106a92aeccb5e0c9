from typing import Any

adaptive_algorithm: Any
equalizer_cc: Any
equalizer_ff: Any
estimator_cc: Any
estimator_ff: Any
mailbox: Any
misalignment_c: Any
misalignment_f: Any
sparse_channel_cc: Any
sparse_channel_ff: Any
