version: "2"

formatters:
  enable: [gofmt]

linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, lll, revive, unconvert, unparam]
  exclusions:
    presets: [std-error-handling]
    rules:
      # A long message stays in one piece, so that it can be searched for. It gets a line to itself,
      # with at most a key before it. A struct tag cannot be split at all.
      - linters: [lll]
        source: '^\s*(\w+:\s+|\w+\s+=\s+)?("([^"\\]|\\.)*"|`[^`]*`)\s*[,+)}]*$'
      - linters: [lll]
        source: '^\s*\w+\s+\S+\s+`\w+:".*"`$'
      # The importer's tests start nodes, whose console imports the importer. To avoid an import cycle they stand
      # outside the package, and import it with a dot.
      - linters: [revive]
        path: '^provisioning/importer/[^/]+_test\.go$'
        text: '^dot-imports:'
  settings:
    lll:
      line-length: 120
      tab-width: 4
    revive:
      rules:
        - name: blank-imports
        - name: context-as-argument
          arguments: [{allowTypesBefore: "*testing.T,*testing.B,testing.TB"}]
        - name: context-keys-type
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: exported
          arguments: [disableChecksOnMethods, disableChecksOnConstants, disableStutteringCheck]
        - name: increment-decrement
        - name: indent-error-flow
        - name: package-comments
        - name: range
        - name: receiver-naming
        - name: superfluous-else
        - name: time-equal
        - name: unreachable-code
        - name: var-declaration
        - name: waitgroup-by-value

    # Imports point one way: cmd -> server -> diameter/*, provisioning/* -> store -> ims -> authvec.
    depguard:
      rules:
        authvec:
          files: ["**/authvec/**", "!$test"]
          deny:
            - {pkg: github.com/quintet-hss/quintet, desc: authvec is a library that stands alone}
        ims:
          files: ["**/internal/ims/**", "!$test"]
          list-mode: lax
          allow: [github.com/quintet-hss/quintet/authvec, github.com/quintet-hss/quintet/internal/ims]
          deny:
            - {pkg: github.com/quintet-hss/quintet, desc: ims depends on authvec alone}
        rules:
          files: ["**/internal/eps/**", "**/internal/sh/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/quintet-hss/quintet/authvec
            - github.com/quintet-hss/quintet/internal/ims
            - github.com/quintet-hss/quintet/internal/eps
            - github.com/quintet-hss/quintet/internal/sh
          deny:
            - {pkg: github.com/quintet-hss/quintet, desc: the rules of S6a and Sh depend on ims and authvec alone}
        no-io:
          files: ["**/authvec/**", "**/internal/ims/**", "**/internal/eps/**", "**/internal/sh/**", "!$test"]
          list-mode: lax
          allow: [net/netip, net/url]
          deny:
            - {pkg: os, desc: the rules and authvec do no I/O}
            - {pkg: net, desc: the rules and authvec do no I/O}
            - {pkg: log$, desc: the rules and authvec do no I/O}
            - {pkg: syscall, desc: the rules and authvec do no I/O}
            - {pkg: io/ioutil, desc: the rules and authvec do no I/O}
            - {pkg: database, desc: the rules and authvec do no I/O}
            - {pkg: golang.org/x/sys, desc: the rules and authvec do no I/O}
            - {pkg: github.com/jackc, desc: the rules and authvec do no I/O}
            - {pkg: github.com/fiorix, desc: the rules and authvec know no wire format}
        store:
          files: ["**/store/**", "!$test"]
          deny:
            - {pkg: github.com/quintet-hss/quintet/diameter, desc: store is below diameter}
            - {pkg: github.com/quintet-hss/quintet/provisioning, desc: store is below provisioning}
            - {pkg: github.com/quintet-hss/quintet/internal/monitor, desc: store is below the monitor}
        diameter:
          files: ["**/diameter/**", "!$test"]
          deny:
            - {pkg: github.com/quintet-hss/quintet/provisioning, desc: diameter and provisioning meet only in the database}
            - {pkg: github.com/quintet-hss/quintet/internal/monitor, desc: the server hands events to the monitor}
        base-protocol:
          files: ["**/diameter/*.go", "!$test"]
          deny:
            - {pkg: github.com/quintet-hss/quintet/diameter/, desc: the node knows no application}
            - {pkg: github.com/quintet-hss/quintet/store, desc: the node knows no database}
        shared-by-applications:
          files:
            - "**/diameter/exchange/**"
            - "**/diameter/locator/**"
            - "**/diameter/push/**"
            - "**/diameter/tgpp/**"
            - "**/internal/monitor/**"
            - "!$test"
          deny:
            - {pkg: github.com/quintet-hss/quintet/diameter/cx, desc: what serves every application knows none}
            - {pkg: github.com/quintet-hss/quintet/diameter/s6a, desc: what serves every application knows none}
            - {pkg: github.com/quintet-hss/quintet/diameter/sh, desc: what serves every application knows none}
        applications:
          files: ["**/diameter/cx/**", "**/diameter/s6a/**", "**/diameter/sh/**", "!$test"]
          deny:
            - {pkg: github.com/quintet-hss/quintet/diameter/cx, desc: what applications share is in tgpp}
            - {pkg: github.com/quintet-hss/quintet/diameter/s6a, desc: what applications share is in tgpp}
            - {pkg: github.com/quintet-hss/quintet/diameter/sh, desc: what applications share is in tgpp}
        provisioning:
          files: ["**/provisioning/**", "!$test"]
          deny:
            - {pkg: github.com/quintet-hss/quintet/diameter, desc: diameter and provisioning meet only in the database}
        document:
          files: ["**/provisioning/document/**", "!$test"]
          deny:
            - {pkg: github.com/quintet-hss/quintet/store, desc: a document needs no database}
            - {pkg: github.com/quintet-hss/quintet/provisioning$, desc: a document needs no service}
            - {pkg: os, desc: a document needs no I/O}
        server:
          files: ["**/diameter/**", "**/provisioning/**", "**/store/**", "!$test"]
          deny:
            - {pkg: github.com/quintet-hss/quintet/internal/server, desc: the server is above what it puts together}
            - {pkg: github.com/quintet-hss/quintet/internal/settings, desc: the server passes the settings in}
        command-line:
          files: ["$all", "!**/cmd/**", "!$test"]
          deny:
            - {pkg: github.com/urfave/cli, desc: only cmd knows the command line}

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
