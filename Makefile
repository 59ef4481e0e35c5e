GOLANGCI_VERSION := v2.15.0
GOLANGCI := .tools/golangci-lint-$(GOLANGCI_VERSION)
FUZZTIME ?= 3m
VERSION ?= $(shell git describe --tags --always --dirty)

.PHONY: run test race lint generate dist bench soak fuzz links plot links-browser test-tools

# Needs only Go.
run:
	go run ./cmd/playahead serve $(ARGS)

# The browser tests run alone, as they play in real time.
test: test-tools web/node_modules
	go test $$(go list ./... | grep -v /e2e)
	go -C compat/goapi test -count=1 .
	node --test wasm/*.test.mjs
	npm --prefix web test
	go test -count=1 -timeout 9m ./e2e

# The Go tests under the race detector, which the server that e2e starts gets too.
race: test-tools web/node_modules
	go test -race -timeout 60m $$(go list ./... | grep -v /e2e)
	GOFLAGS=-race GORACE=halt_on_error=1 go test -count=1 -timeout 30m ./e2e

lint: $(GOLANGCI) web/node_modules
	$(GOLANGCI) run ./...
	GOOS=wasip1 GOARCH=wasm $(GOLANGCI) run ./wasm/...
	cd compat/goapi && ../../$(GOLANGCI) run ./...
	npm --prefix web run lint
	npm --prefix web run typecheck

# Rebuilds web/dist, which is committed. internal/source/demo/make-clip rebuilds the demo clip.
generate: web/node_modules
	npm --prefix web run build

dist:
	scripts/dist $(VERSION)

bench: test-tools
	go test -run '^$$' -bench . -cpu 1 ./locmaf/... ./mmf/...
	go test -run '^$$' -bench . -p 1 -timeout 30m $$(go list ./... | grep -v -e /locmaf -e /mmf)
	node wasm/bench.mjs

soak: test-tools
	go test -count=1 -timeout 30m -v -run Soak ./e2e -soak 20m

fuzz: test-tools web/node_modules
	scripts/fuzz $(FUZZTIME)
	FUZZTIME=$(FUZZTIME) npm --prefix web test

# Compares adaptation with its alternatives on every recorded link, whole. ARGS takes -path, -target and -link-seeds.
links: SHELL = bash -o pipefail
links:
	go test ./internal/sim -count=1 -timeout 60m -run RecordedLinks -all-links $(ARGS) -v | grep -v '^ *\(===\|--- PASS\)'

plot:
	$(MAKE) links ARGS='-plot "$(CURDIR)/docs/adaptation.svg"'

# Plays over recorded links in Chromium, and compares the simulator's player with it. ARGS takes the -link flags.
LINKS ?= nyc-3114405-bus@60s,us-att-lte-driving-2016,us-tmobile-lte-short@75s
links-browser: test-tools
	go test -count=1 -timeout 30m -v -run ModelAgreesWithChromium ./e2e -links $(LINKS) $(ARGS)

test-tools:
	@scripts/install-test-tools

web/node_modules: web/package-lock.json | test-tools
	npm --prefix web ci --no-audit --no-fund
	@touch $@

$(GOLANGCI):
	GOBIN="$(CURDIR)/.tools" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)
	mv .tools/golangci-lint $@
