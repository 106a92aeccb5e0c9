title: gr-sparselms
version: 0.1.0
brief: Sparse LMS channel estimators and equalizers
tags:
  - sdr
  - adaptive filter
  - equalizer
  - channel estimation
  - echo cancellation
author:
  - The gr-sparselms developers
copyright_owner:
  - The gr-sparselms developers
license: GPL-3.0-or-later
gr_supported_version:
  - v3.10
dependencies:
  - gnuradio (>= 3.10)
  - highway (>= 0.16)
  - fftw3
  - nlohmann-json
  - numpy, scipy, matplotlib, tqdm
  - pyqtgraph
# GRC's module browser demands these two. The project has no public address yet.
repo: ''
website: ''
description: |-
  Estimators and equalizers for channels that are long but have few active taps: a self-tuning
  filter, RLS, block least squares, IPNLMS, and zero-attracting, reweighted l1, lp and l0 LMS. With
  SIMD kernels, a channel model, a live channel view, a NumPy API, and commands that identify the
  channel between two recordings or equalize one. GRC's C++ output is not offered.
file_format: 1
