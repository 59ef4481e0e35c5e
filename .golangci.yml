version: "2"
linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - intrange
    - misspell
    - modernize
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
  settings:
    depguard:
      # The directions of imports, which docs/internals/architecture.md explains. A package covers those below it.
      rules:
        # Decisions are pure.
        abr:
          list-mode: strict
          files:
            - "**/internal/abr/**.go"
            - "!$test"
          allow:
            - $gostd
        # Every stage imports the media types, so they bring no MP4 library and nothing else.
        media:
          list-mode: strict
          files:
            - "**/internal/media/**.go"
            - "!$test"
          allow:
            - $gostd
        # A source knows nothing that comes later in the loop.
        source:
          files:
            - "**/internal/source/**.go"
            - "!$test"
          deny:
            - pkg: github.com/playahead/playahead/internal/ingest
            - pkg: github.com/playahead/playahead/internal/packager
            - pkg: github.com/playahead/playahead/internal/protect
            - pkg: github.com/playahead/playahead/internal/broadcast
            - pkg: github.com/playahead/playahead/internal/relay
            - pkg: github.com/playahead/playahead/internal/delivery
            - pkg: github.com/playahead/playahead/internal/abr
            - pkg: github.com/playahead/playahead/internal/session
            - pkg: github.com/playahead/playahead/internal/moqt
            - pkg: github.com/playahead/playahead/internal/transport
            - pkg: github.com/playahead/playahead/internal/receiver
            - pkg: github.com/playahead/playahead/internal/client
        # The packager turns samples into objects, wherever they come from or go.
        packager:
          files:
            - "**/internal/packager/**.go"
            - "**/internal/protect/**.go"
            - "!$test"
          deny:
            - pkg: github.com/playahead/playahead/internal/source
            - pkg: github.com/playahead/playahead/internal/ingest
            - pkg: github.com/playahead/playahead/internal/broadcast
            - pkg: github.com/playahead/playahead/internal/relay
            - pkg: github.com/playahead/playahead/internal/delivery
            - pkg: github.com/playahead/playahead/internal/abr
            - pkg: github.com/playahead/playahead/internal/session
            - pkg: github.com/playahead/playahead/internal/transport
            - pkg: github.com/playahead/playahead/internal/receiver
            - pkg: github.com/playahead/playahead/internal/client
        # Ingest fills broadcasts, and does not know who reads them.
        ingest:
          files:
            - "**/internal/ingest/**.go"
            - "!$test"
          deny:
            - pkg: github.com/playahead/playahead/internal/relay
            - pkg: github.com/playahead/playahead/internal/delivery
            - pkg: github.com/playahead/playahead/internal/abr
            - pkg: github.com/playahead/playahead/internal/session
            - pkg: github.com/playahead/playahead/internal/transport
            - pkg: github.com/playahead/playahead/internal/receiver
            - pkg: github.com/playahead/playahead/internal/client
        # The store knows neither its writers nor its readers.
        broadcast:
          files:
            - "**/internal/broadcast/**.go"
            - "!$test"
          deny:
            - pkg: github.com/playahead/playahead/internal/source
            - pkg: github.com/playahead/playahead/internal/ingest
            - pkg: github.com/playahead/playahead/internal/packager
            - pkg: github.com/playahead/playahead/internal/protect
            - pkg: github.com/playahead/playahead/internal/relay
            - pkg: github.com/playahead/playahead/internal/delivery
            - pkg: github.com/playahead/playahead/internal/abr
            - pkg: github.com/playahead/playahead/internal/session
            - pkg: github.com/playahead/playahead/internal/transport
            - pkg: github.com/playahead/playahead/internal/receiver
            - pkg: github.com/playahead/playahead/internal/client
            - pkg: github.com/quic-go
        # The relay fills broadcasts from any transport.Conn.
        relay:
          files:
            - "**/internal/relay/**.go"
            - "!$test"
          deny:
            - pkg: github.com/playahead/playahead/internal/source
            - pkg: github.com/playahead/playahead/internal/ingest
            - pkg: github.com/playahead/playahead/internal/packager
            - pkg: github.com/playahead/playahead/internal/protect
            - pkg: github.com/playahead/playahead/internal/delivery
            - pkg: github.com/playahead/playahead/internal/abr
            - pkg: github.com/playahead/playahead/internal/session
            - pkg: github.com/playahead/playahead/internal/receiver
            - pkg: github.com/playahead/playahead/internal/client
            - pkg: github.com/playahead/playahead/internal/transport/quic
            - pkg: github.com/quic-go
        # Delivery sends any broadcast on any transport.Conn.
        delivery:
          files:
            - "**/internal/delivery/**.go"
            - "!$test"
          deny:
            - pkg: github.com/playahead/playahead/internal/source
            - pkg: github.com/playahead/playahead/internal/ingest
            - pkg: github.com/playahead/playahead/internal/packager
            - pkg: github.com/playahead/playahead/internal/protect
            - pkg: github.com/playahead/playahead/internal/relay
            - pkg: github.com/playahead/playahead/internal/session
            - pkg: github.com/playahead/playahead/internal/receiver
            - pkg: github.com/playahead/playahead/internal/client
            - pkg: github.com/playahead/playahead/internal/transport/quic
            - pkg: github.com/quic-go
        # A session joins delivery and the relay, on any transport.Conn.
        session:
          files:
            - "**/internal/session/**.go"
            - "!$test"
          deny:
            - pkg: github.com/playahead/playahead/internal/source
            - pkg: github.com/playahead/playahead/internal/ingest
            - pkg: github.com/playahead/playahead/internal/packager
            - pkg: github.com/playahead/playahead/internal/receiver
            - pkg: github.com/playahead/playahead/internal/client
            - pkg: github.com/playahead/playahead/internal/transport/quic
            - pkg: github.com/quic-go
        # A transport knows nothing of what its sessions do.
        transport:
          files:
            - "**/internal/transport/**.go"
            - "!$test"
          deny:
            - pkg: github.com/playahead/playahead/internal/source
            - pkg: github.com/playahead/playahead/internal/ingest
            - pkg: github.com/playahead/playahead/internal/packager
            - pkg: github.com/playahead/playahead/internal/broadcast
            - pkg: github.com/playahead/playahead/internal/relay
            - pkg: github.com/playahead/playahead/internal/delivery
            - pkg: github.com/playahead/playahead/internal/abr
            - pkg: github.com/playahead/playahead/internal/session
            - pkg: github.com/playahead/playahead/internal/receiver
            - pkg: github.com/playahead/playahead/internal/client
        # Nothing internal depends on the public server, except the kit that starts one for tests.
        server:
          files:
            - "**/internal/**.go"
            - "!**/internal/testkit/servertest/*.go"
            - "!$test"
          deny:
            - pkg: github.com/playahead/playahead/server
        # Only tests import the helpers of tests.
        test-helpers:
          files:
            - "$all"
            - "!**/internal/sim/**.go"
            - "!**/internal/testkit/**.go"
            - "!$test"
          deny:
            - pkg: github.com/playahead/playahead/internal/sim
            - pkg: github.com/playahead/playahead/internal/testkit
            - pkg: testing
        # What the WASM module links. fmt, reflect or an MP4 library would double its size.
        wasm:
          list-mode: strict
          files:
            - "**/wasm/*.go"
            - "**/locmaf/*.go"
            - "**/mmf/*.go"
            - "**/internal/moqt/**.go"
            - "**/internal/receiver/**.go"
            - "**/internal/parse/bmff/**.go"
            - "**/internal/parse/varint/**.go"
            - "!$test"
          allow:
            - cmp$
            - errors$
            - iter$
            - math$
            - math/bits$
            - slices$
            - strings$
            - time$
            - unsafe$
            - github.com/playahead/playahead/locmaf$
            - github.com/playahead/playahead/mmf$
            - github.com/playahead/playahead/internal/moqt
            - github.com/playahead/playahead/internal/receiver
            - github.com/playahead/playahead/internal/parse/bmff
            - github.com/playahead/playahead/internal/parse/varint
  exclusions:
    presets:
      - std-error-handling
    paths:
      - node_modules
formatters:
  enable:
    - gofmt
issues:
  max-same-issues: 0
  max-issues-per-linter: 0
