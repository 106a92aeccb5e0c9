id: sparselms_misalignment
label: Misalignment
category: '[Sparse LMS]/Channel Tools'
flags: [python]

parameters:
- {id: type, label: Type, dtype: enum, options: [complex, float], option_labels: [Complex, Float],
   option_attributes: {suffix: [c, f]}, hide: part}
- {id: mode, label: Ports, dtype: enum, options: [message, stream], option_labels: [Messages, Streams],
   hide: part}
- {id: num_taps, label: Taps, dtype: int, default: '64'}
- {id: truth, label: True Taps, dtype: raw, default: None, hide: part}
- {id: points, label: Points in Curve, dtype: int, default: '256',
   hide: "${ 'part' if mode == 'message' else 'all' }"}

inputs:
- {domain: stream, dtype: '${ type }', label: w, vlen: '${ num_taps }', optional: true,
   hide: &by_message "${ mode == 'message' }"}
- {domain: stream, dtype: '${ type }', label: h, vlen: '${ num_taps }', optional: true,
   hide: "${ mode == 'message' or truth is not None }"}
- {domain: message, id: taps, optional: true, hide: &by_stream "${ mode == 'stream' }"}
- {domain: message, id: truth, optional: true, hide: '${ truth is not None }'}

outputs:
- {domain: stream, dtype: float, label: dB, optional: true, hide: *by_message}
- {domain: message, id: curve, optional: true, hide: *by_stream}

asserts:
- ${ 1 <= num_taps <= 65536 }
- ${ 1 <= points <= 65536 }
- ${ truth is None or len(truth) <= num_taps }

templates:
  imports: from gnuradio import sparselms
  make: sparselms.misalignment_${type.suffix}(${num_taps}, ${truth}, ${points})
  callbacks:
  - try_set('truth', ${truth})

documentation: |-
  Measures |w - h|^2 / |h|^2 in dB, for estimated taps w and true taps h.

  Messages: connect an estimator's taps port to taps, and a channel model's to truth. curve sends
  the latest results, for a QT GUI Time Sink of type Float Message.

  Streams: vectors of w, and of h unless True Taps are given, yield one result a sample.

file_format: 1
