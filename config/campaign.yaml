# The demo campaign. Copy it as a start for your own; only `cases` is required.
# Paths are relative to this file. Numbers are SI, or text with a unit.

output: results

# Only cases with `views` need cameras.
cameras:
  left:
    target: {kind: dots, pitch: 3 mm}
    planes: # z points to the cameras
      - {z: -2 mm, image: recordings/target/left-2.tif}
      - {z: 0 mm, image: recordings/target/left0.tif}
      - {z: 2 mm, image: recordings/target/left2.tif}
    origin: [160, 128] # column and row near the mark at x = y = 0
  right:
    target: {kind: dots, pitch: 3 mm}
    planes:
      - {z: -2 mm, image: recordings/target/right-2.tif}
      - {z: 0 mm, image: recordings/target/right0.tif}
      - {z: 2 mm, image: recordings/target/right2.tif}
    origin: [160, 128]

cases:
  # Vortices that drift along a wall, evaluated from synthetic images.
  wake:
    images: recordings/wake/*.tif # in natural order
    pairing: pairs # pairs: 1-2, 3-4 | sequence: 1-2, 2-3 | reference: `reference` against each
    scale: {value: 0.05 mm, sigma: 0.0001 mm} # per px; a plain number is exact, and without it lengths stay in px
    dt: 100 us # between a pair's frames; without it time stays in pairs
    rate: 1 kHz # pairs per second
    mask: recordings/wall.png # non-zero is left out
    background: minimum # or mean, or an image
    averages: # each pair's mean over a line or a rectangle
      inlet: {x: 1.6 mm}
      core: {x: [6 mm, 10 mm], y: [5 mm, 9 mm]}

  # A jet as another program's tables, with that program's uncertainties and its peak locking.
  dt10:
    vectors:
      files: recordings/dt10/*.csv # one per pair: x, y, u, v[, sigma_u, sigma_v]
      units: px
      y_axis: down
      window: 16 # the last interrogation window that made them
    scale: 0.05 mm
    dt: 10 us
  dt12: {vectors: {files: recordings/dt12/*.csv, units: px, window: 16}, scale: 0.05 mm, dt: 12 us}
  dt14: {vectors: {files: recordings/dt14/*.csv, units: px, window: 16}, scale: 0.05 mm, dt: 14 us}
  dt16: {vectors: {files: recordings/dt16/*.csv, units: px, window: 16}, scale: 0.05 mm, dt: 16 us}
  dt18: {vectors: {files: recordings/dt18/*.csv, units: px, window: 16}, scale: 0.05 mm, dt: 18 us}

  # A ball of hot air in front of a dot pattern.
  plume:
    images: recordings/plume/*.tif
    pairing: reference
    reference: recordings/plume/still.tif

  # A swirling jet that crosses the light sheet, in stereo.
  swirl:
    views: # by camera
      left: {images: recordings/swirl/left/*.tif}
      right: {images: recordings/swirl/right/*.tif}
    dt: 200 us

# The same flow at several dt gives means and stresses free of peak locking.
multi_dt:
  jet: {cases: [dt10, dt12, dt14, dt16, dt18]}

# Each quantity is a number, {value, sigma} (normal) or {value, half_width} (rectangular).
bos:
  ball:
    case: plume
    method: abel # for an axisymmetric flow
    axis: {y: {value: 127.5, sigma: 1}} # the row of a horizontal axis, in px
    scale: {value: 0.1 mm, sigma: 0.0005 mm} # per px on the background
    camera_to_background: {value: 2, half_width: 0.5 mm}
    object_to_background: {value: 1, half_width: 2 mm} # from the object's mid-plane
    ambient: {temperature: 20 °C, pressure: {value: 101325, half_width: 50}, humidity: 50 %, wavelength: 633 nm}
  slab:
    case: plume
    method: poisson # the mean density along a known thickness
    thickness: 10 mm
    scale: {value: 0.1 mm, sigma: 0.0005 mm}
    camera_to_background: 2
    object_to_background: 1
    n0: 1.000271373
    reference_edges: [left, right] # where n = n0; the others are free

evaluation:
  windows: [64, 32, 32] # one pass each, in px; or auto
  overlap: 0.5

uncertainty:
  methods: [correlation_statistics, snr, moment_of_correlation, image_matching] # by default, the first two
  propagate: correlation_statistics # a case with no images takes `imported`

report: true # results/report.html, with its figures in results/report/

execution:
  batch_size: 50 # pairs per job
  keep_dewarped: true
