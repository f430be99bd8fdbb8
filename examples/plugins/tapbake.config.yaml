presets:
  - [./team-preset.ts, { tap: true }]
jobs: 1
tasks:
  motto:
    fetch:
      - url: shelf:motto@1.0
        sha256: 6c50bc444e49d31f95ffe9472bdfa33cab3157b02bcb058800db089caf0fc4cb
        into: out
        rename: motto.txt
  poster:
    deps: [motto]
    run: tr a-z A-Z < out/motto.txt > out/poster.txt
    outputs: [out/poster.txt]
  check:shelf: test -d shelf
  all:
    deps: [poster, check:shelf]
