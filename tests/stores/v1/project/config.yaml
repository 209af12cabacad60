datasets:
  files: {path: weeks/*.csv, time: time}
  appended: {path: road.zarr}
analyses:
  watch:
    windows: {days: 7, baseline: 21}
    methods: energy
    sets: {north: [n1, n2], south: [s1, s2]}
