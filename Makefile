LINT_VERSION := v2.15.0
LINT := bin/$(LINT_VERSION)/golangci-lint
APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
APIDIFF := bin/$(APIDIFF_VERSION)/apidiff
RELEASE = abmq-$(shell git describe --tags --always 2>/dev/null || echo dev)-$(shell go env GOOS)-$(shell go env GOARCH)
FUZZ_TIME := 3m

.PHONY: build test test-long test-race test-postgres test-spark test-package test-api api-snapshot fuzz lint bench dist

build:
	go build -o bin/abmq ./cmd/abmq

# The slowest package starts first.
test:
	go test -skip '^TestLong' ./tests ./...

test-long:
	go test -timeout 45m -run '^TestLong' ./...

test-race:
	go test -race -run Concurrent .

test-postgres:
	.ci/with-postgres go test -count 1 ./tests/conformance

test-spark:
	.ci/with-spark go test -count 1 -timeout 45m ./tests/conformance

test-package: dist
	.ci/package dist/$(RELEASE).tar.gz

test-api: $(APIDIFF)
	.ci/api check $(APIDIFF)

# Run at a release. It checks first, so that a new snapshot cannot hide a break of the last one.
api-snapshot: test-api
	.ci/api snapshot $(APIDIFF)

fuzz:
	go test -run - -fuzz FuzzPlan -fuzzminimizetime 0 -fuzztime $(FUZZ_TIME) ./tests
	go test -run - -fuzz FuzzBootstrap -fuzztime $(FUZZ_TIME) ./internal/input/syntax
	go test -run - -fuzz FuzzSniff -fuzztime $(FUZZ_TIME) ./internal/input/ingest

lint: $(LINT)
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "run gofmt on: $$unformatted"; exit 1; }
	go vet ./...
	$(LINT) run ./...

bench: build
	bin/abmq tpch bench

dist:
	rm -rf dist/$(RELEASE)
	go build -ldflags '-s -w' -o dist/$(RELEASE)/abmq ./cmd/abmq
	cp -R README.md LICENSE docs dist/$(RELEASE)
	tar -C dist -czf dist/$(RELEASE).tar.gz $(RELEASE)

$(LINT):
	GOBIN=$(abspath $(dir $(LINT))) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

$(APIDIFF):
	GOBIN=$(abspath $(dir $(APIDIFF))) go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)
