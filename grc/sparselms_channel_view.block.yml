id: sparselms_channel_view
label: QT GUI Channel View
category: '[Sparse LMS]/Channel Tools'
flags: [python]

parameters:
- {id: title, label: Title, dtype: string, default: '', hide: "${ 'none' if title else 'part' }"}
- {id: units, label: Units, dtype: enum, options: [samples, seconds], option_labels: [Samples, Seconds]}
- {id: sample_rate, label: Sample Rate, dtype: real, default: samp_rate,
   hide: "${ 'none' if units == 'seconds' else 'all' }"}
- {id: range_db, label: Range (dB), dtype: real, default: '60', hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {domain: message, id: taps, optional: true}
- {domain: message, id: status, optional: true}

asserts:
- ${ units == 'samples' or sample_rate > 0 }
- ${ 10 <= range_db <= 200 }

templates:
  imports: from gnuradio import sparselms
  make: |-
    sparselms.channel_view(${sample_rate if units == 'seconds' else None}, title=${title}, range_db=${range_db})
    ${gui_hint() % ('self.%s.widget()' % id)}
  callbacks:
  - try_set('sample_rate', ${sample_rate if units == 'seconds' else None})
  - try_set('title', ${title})
  - try_set('range_db', ${range_db})

documentation: |-
  Shows what an estimator or equalizer has found: the delay profile in dB, a waterfall of it, the
  frequency response, the cancellation over time, and the last warning.

  Connect the filter's taps and status message ports to those of the same names. Its Message
  Interval sets how often they come; the view draws at most ten times a second, and never holds the
  flowgraph back.

  Scroll over the profile or the response to zoom, and drag to pan.
  For an equalizer, Sample Rate is that of its input.

file_format: 1
