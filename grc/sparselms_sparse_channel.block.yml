id: sparselms_sparse_channel
label: Sparse Channel Model
category: '[Sparse LMS]/Channel Tools'
flags: [python]

parameters:
- {id: type, label: Type, dtype: enum, options: [complex, float], option_labels: [Complex, Float],
   option_attributes: {suffix: [cc, ff]}, hide: part}
- {id: source, label: Channel, dtype: enum, options: [random, profile, paths, taps, file],
   option_labels: [Random, Delay Profile, Paths, Given Taps, File]}
- {id: num_taps, label: Taps, dtype: int, default: '64',
   hide: "${ 'none' if source == 'random' or taps_stream else 'all' }"}
- {id: active, label: Active Taps, dtype: int, default: '4',
   hide: &random "${ 'none' if source == 'random' else 'all' }"}
- {id: values, label: Values, dtype: string, default: gaussian, options: [gaussian, sign],
   option_labels: [Gaussian, +1 or -1], hide: *random}
- {id: basis, label: Basis, dtype: raw, default: "'time'", options: ["'time'", "'dct'", "'dft'"],
   option_labels: [time, dct, dft], hide: *random}
- {id: profile, label: Profile, dtype: string, default: EVA,
   options: [EPA, EVA, ETU, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, Vehicular-B,
             Brazil-A, Brazil-B, Brazil-C, Brazil-D, Brazil-E],
   hide: "${ 'none' if source == 'profile' else 'all' }"}
- {id: delay_spread, label: Delay Spread (s), dtype: real, default: '100e-9',
   hide: "${ 'none' if source == 'profile' and 'TDL' in profile else 'all' }"}
- {id: paths, label: Paths, dtype: raw, default: '[(0, 0), (10.5, -6, 1e-4), (42, -10, 0, 5e-5)]',
   hide: "${ 'none' if source == 'paths' else 'all' }"}
- {id: taps, label: Given Taps, dtype: raw, default: '[1, 0, 0, 0.5]',
   hide: "${ 'none' if source == 'taps' else 'all' }"}
- {id: taps_file, label: Taps File, dtype: file_open, default: '',
   hide: "${ 'none' if source == 'file' else 'all' }"}
- {id: sample_rate, label: Sample Rate, dtype: real, default: samp_rate, hide: part}
- {id: snr_db, label: SNR (dB), dtype: raw, default: '30'}
- {id: input_power, label: Input Power, dtype: real, default: '1', hide: part}
- {id: noise_power, label: Extra Noise Power, dtype: real, default: '0', hide: part}
- {id: doppler, label: Doppler (Hz), dtype: real, default: '0', hide: "${ 'none' if doppler else 'part' }"}
- {id: change_every, label: Samples Between Changes, dtype: int, default: '0', hide: part}
- {id: seed, label: Seed, dtype: int, default: '0', hide: part}
- {id: interval, label: Message Interval, dtype: int, default: '8192', hide: part}
- {id: taps_stream, label: Show Taps Stream, dtype: bool, default: 'False', hide: part}

inputs:
- {domain: stream, dtype: '${ type }'}

outputs:
- {domain: stream, dtype: '${ type }'}
- {domain: stream, dtype: '${ type }', label: h, vlen: '${ num_taps }', optional: true,
   hide: '${ not taps_stream }'}
- {domain: message, id: taps, optional: true}

asserts:
- ${ 1 <= num_taps <= 65536 }
- ${ source != 'random' or 1 <= active <= num_taps }
- ${ source != 'file' or len(taps_file) > 0 }
- ${ sample_rate > 0 }
- ${ 0 <= doppler <= 0.05 * sample_rate }
- ${ min(input_power, noise_power, change_every, seed, interval) >= 0 }

templates:
  imports: from gnuradio import sparselms
  make: |-
    sparselms.sparse_channel_${type.suffix}(
    % if source == 'random':
        ${num_taps}, active=${active}, values=${values}, basis=${basis},
    % else:
        ${num_taps} if ${taps_stream} else None,
    % endif
    % if source == 'profile':
        profile=${profile}, delay_spread=${delay_spread},
    % elif source == 'paths':
        paths=${paths},
    % elif source == 'taps':
        taps=${taps},
    % elif source == 'file':
        taps_file=${taps_file},
    % endif
        sample_rate=${sample_rate}, snr_db=${snr_db}, input_power=${input_power},
        noise_power=${noise_power}, doppler=${doppler}, change_every=${change_every},
        seed=${seed}, interval=${interval})
  callbacks:
  - try_set('taps', ${taps if source == 'taps' else None})
  - try_set('snr_db', ${snr_db})
  - try_set('input_power', ${input_power})
  - try_set('noise_power', ${noise_power})
  - try_set('doppler', ${doppler})

documentation: |-
  A sparse channel with noise, fading and abrupt changes, which publishes its true taps.

  Random: so many active taps, or basis coefficients, with unit energy in all.
  Delay Profile: a standard one at the sample rate, with fractional delays. Zero delay is at tap 8.
  Paths: the list that `sparselms estimate --json` prints, or tuples of delay (samples), power (dB),
  Doppler shift and Doppler spread (cycles a sample). A path with no spread is steady, and rotates.
  File: what `sparselms estimate` writes with --save-taps, --history or --json; a saved filter; or
  any file that it reads.

  The noise lies SNR below Input Power times the channel's mean energy; None adds none.
  Doppler makes each path fade, but for the line of sight of TDL-D and TDL-E, which it shifts.
  Samples Between Changes draws the channel anew; 0 never does.

  Connect the taps message port to the truth port of a Misalignment block.

file_format: 1
