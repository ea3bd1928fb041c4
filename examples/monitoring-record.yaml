# Two girders in series, from a synthetic logger record. Run it with: spanplan run examples/monitoring-record.yaml
kind: monitoring
asset_id: synthetic-two-girder-span
input:
  years: [0, 1, 5, 10, 20]
  distribution: gumbel
  target_beta: 3.1
  components:
    girder-a:
      record:
        path: monitoring-record.csv
        channel: girder a
        scale: 0.21 # microstrain to MPa
        block_rows: 4 # a peak a day
      monitored_days: 59.5
      limit: {dist: lognormal, mean: 130, cov: 0.1}
      sensor_cov: 0.02
    girder-b:
      record:
        path: monitoring-record.csv
        channel: girder b
        scale: -0.21 # this gauge is in compression
        block_rows: 4
      monitored_days: 59.25
      limit: {dist: lognormal, mean: 130, cov: 0.1}
      sensor_cov: 0.02
