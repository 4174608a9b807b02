# Read by packaging/build. Paths start at the top of the clone.
name: quintet
version: ${VERSION}
version_schema: none
arch: ${ARCH}
section: net
priority: optional
maintainer: The Quintet authors <quintet@example.org>
license: Apache-2.0
description: |-
  Home Subscriber Server for IMS
  Quintet answers I-CSCFs and S-CSCFs over Diameter Cx and Dx, with SIP Digest
  and AKA. It keeps its subscribers in PostgreSQL: a private one that it runs
  from the installed programs, or one that it is pointed at.
depends: [passwd]
recommends: ["postgresql (>= 14)"]
umask: 0o022

contents:
  # cmd/quintet/packaged.go knows the package by this path and /usr/share/quintet.
  - {src: bin/quintet, dst: /usr/bin/quintet, file_info: {mode: 0o755}}
  - {src: dist/stage/quintet.yaml, dst: /etc/quintet/quintet.yaml, type: config|noreplace, file_info: {mode: 0o640}}
  - {src: packaging/debian/quintet.service, dst: /lib/systemd/system/quintet.service, file_info: &readable {mode: 0o644}}
  - {src: dist/stage/completion.bash, dst: /usr/share/bash-completion/completions/quintet}
  - {src: dist/stage/completion.zsh, dst: /usr/share/zsh/vendor-completions/_quintet}
  - {src: dist/stage/completion.fish, dst: /usr/share/fish/vendor_completions.d/quintet.fish}
  - {src: examples/eps-profiles/*, dst: /usr/share/quintet/eps-profiles/, file_info: *readable}
  - {src: examples/profiles/*, dst: /usr/share/quintet/profiles/, file_info: *readable}
  - {src: "examples/kamailio/*.{cfg,conf,xml,yaml}", dst: /usr/share/quintet/kamailio/, file_info: *readable}
  - {src: examples/kamailio/icscf-db/*, dst: /usr/share/quintet/kamailio/icscf-db/, file_info: *readable}
  - {src: examples/kamailio/start*, dst: /usr/share/quintet/kamailio/, file_info: {mode: 0o755}}
  - {src: packaging/prometheus/alerts.yml, dst: /usr/share/quintet/prometheus/alerts.yml, file_info: *readable}
  - {src: packaging/grafana/dashboard.json, dst: /usr/share/quintet/grafana/dashboard.json, file_info: *readable}
  - {src: docs/*, dst: /usr/share/doc/quintet/docs/, file_info: *readable}
  - {src: README.md, dst: /usr/share/doc/quintet/README.md, file_info: *readable}
  - {src: LICENSE, dst: /usr/share/doc/quintet/copyright, file_info: *readable}

scripts:
  postinstall: packaging/debian/postinst
  preremove: packaging/debian/prerm
  postremove: packaging/debian/postrm
