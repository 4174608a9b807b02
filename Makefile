.DEFAULT_GOAL := help
.PHONY: help build run demo test interop lint bench-import

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
# The packages that `make test`, `make lint` and `make fuzz` look at.
PKG ?= ./...

# The linter is kept outside the clone, so that every clone on a machine shares one build.
LINT_VERSION := v2.15.0
LINT_DIR := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/quintet/golangci-lint-$(LINT_VERSION)
GOLANGCI_LINT ?= $(LINT_DIR)/golangci-lint

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "  make %-12s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build bin/quintet, a static binary
	CGO_ENABLED=0 go build -trimpath -ldflags '-X main.release=$(VERSION)' -o bin/quintet ./cmd/quintet

run: build ## Build and serve, on a private PostgreSQL unless QUINTET_DATABASE_URL is set
	@[ -n "$$QUINTET_DATABASE_URL" ] || scripts/deps postgres
	@exec bin/quintet serve

demo: build ## Show a registration and a password change, on throwaway data
	@scripts/deps postgres
	@scripts/demo bin/quintet

test: ## Run the tests; RACE=1 adds the race detector
	@scripts/deps postgres test $(if $(filter 1,$(RACE)),race)
	$(if $(filter 1,$(RACE)),CGO_ENABLED=1 go test -race,go test) -timeout 30m $(PKG)

interop: build ## Test against real Kamailio, baresip, SIPp, freeDiameter and Erlang/OTP (Debian 12)
	@scripts/deps postgres interop
	@scripts/interop/run

bench-import: build ## Import 100,000 and 1,000,000 subscribers, and check time and memory
	@scripts/deps postgres
	@scripts/bench-import bin/quintet

lint: ## Check the Go code and the scripts
	@scripts/deps lint
	@[ -x '$(GOLANGCI_LINT)' ] || { echo 'Building golangci-lint $(LINT_VERSION), once.'; \
		CGO_ENABLED=0 GOBIN='$(LINT_DIR)' go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION); }
	'$(GOLANGCI_LINT)' run --allow-serial-runners $(PKG)
	find . -type f ! -path './.git/*' ! -path './bin/*' ! -path './dist/*' \
		-exec awk 'FNR == 1 && (/^#!.*[\/ ](ba)?sh( |$$)/ || FILENAME ~ /\.sh$$/) { print FILENAME } { nextfile }' {} + | xargs shellcheck
	flake8 --config scripts/interop/.flake8 scripts/interop scripts/interop/run
	flake8 --max-line-length 120 scripts/guest scripts/guest/run
	mypy --strict --scripts-are-modules --cache-dir /dev/null scripts/guest/*.py scripts/guest/run scripts/interop/milenage.py
	mypy --strict --allow-untyped-calls --allow-untyped-decorators --follow-imports silent --cache-dir /dev/null \
		scripts/interop/baresip.py scripts/interop/example_core.py scripts/interop/scenarios_example.py \
		scripts/interop/erlang_server.py scripts/interop/scenarios_sh.py

FUZZ ?= .
FUZZTIME ?= 1m
.PHONY: fuzz
fuzz: ## Run each fuzz target for FUZZTIME; PKG and the pattern FUZZ choose among them
	@scripts/fuzz '$(FUZZTIME)' '$(FUZZ)' $(PKG)

BENCH ?= Targets
.PHONY: bench
bench: ## Measure speed; BENCH names one of the benchmarks in docs/performance.md
	@scripts/deps postgres
	go test -v -run '^$$' -bench '$(BENCH)$$' -benchtime 1x -timeout 30m ./internal/test/e2e/speed

SEED ?= $(shell date +%s)
DURATION ?= 3m
.PHONY: soak failover
soak: ## Inject faults under load for about DURATION, and check the history; SEED repeats a run's faults
	@scripts/deps postgres
	go test -v -count 1 -timeout 0 -run '^TestFaults$$' ./internal/test/e2e/faults -seed $(SEED) -duration $(DURATION)

failover: ## Hang, kill and switch over the primary of a Patroni cluster under load, and print the outages
	@scripts/deps postgres failover
	go test -v -count 1 -timeout 20m -run '^TestFailover$$' ./internal/test/e2e/faults -seed $(SEED) -failover

NFPM_VERSION := v2.48.0
NFPM_DIR := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/quintet/nfpm-$(NFPM_VERSION)
NFPM ?= $(NFPM_DIR)/nfpm
.PHONY: package install-test
package: build ## Build the static binary and the .deb for this machine, in dist/
	@[ -x '$(NFPM)' ] || { echo 'Building nfpm $(NFPM_VERSION), once.'; \
		CGO_ENABLED=0 GOBIN='$(NFPM_DIR)' go install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION); }
	@packaging/build '$(NFPM)' '$(VERSION)'

install-test: package ## Try the .deb and `go install`; as root, SYSTEM=1 really installs and purges it
	@scripts/deps postgres package
	@packaging/install-test $(if $(filter 1,$(SYSTEM)),--system) dist/quintet_*.deb

.PHONY: guest-test
guest-test: package ## Try SCTP, the systemd unit and a real MME in a User-Mode Linux guest; SCENARIOS chooses some
	@scripts/deps postgres guest
	@scripts/guest/run dist/quintet_*.deb $(SCENARIOS)

GALLERY ?= /tmp/quintet-gallery
.PHONY: gallery
gallery: ## Take a picture of each page of the console, wide and narrow, light and dark, into GALLERY
	@scripts/deps postgres browser fonts
	mkdir -p '$(GALLERY)'
	go test ./provisioning/console -run InBrowser -gallery '$(abspath $(GALLERY))'

.PHONY: screenshot
screenshot: ## Take docs/console.png anew, in Chromium
	@scripts/deps postgres browser fonts
	go test ./provisioning/console -run TestOverviewInBrowser -screenshot '$(CURDIR)/docs/console.png'
