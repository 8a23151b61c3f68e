title: KW Energie smartblock CHP unit
source: One open-source driver, in Consolinno's fork of OpenEMS. No manual of the maker was read.
notes:
  - That driver takes half the rating as the minimum load, so set `min_load_kw`. Ask the maker for `min_run` and `min_rest`.
  - What the unit does when the handshake stops is not known. Test it.
  - The fallback stops the engine. A fault is reported, and never reset by Tieline.
maps:
  - kinds: [chp]
    write_function: 16
    watchdog: 30s
    heartbeat: {address: 119, echo: 108}
    points:
      fault: {address: 0, mask: 0x22}
      running: {address: 16, mask: 0x80}
      power: {address: 34, scale: 0.1}
      energy: {address: 70, type: uint32}
    control:
      modes:
        - name: run
          above: 0
          writes:
            - {address: 111, value: share, scale: 0.001}
            - {address: 109, value: 0xC5}
        - name: stop
          writes: [{address: 109, value: 0x01}]
