LINT_VERSION := v2.15.0
LINT := bin/$(LINT_VERSION)/golangci-lint

.PHONY: build test lint bench

build:
	go build -o bin/abmq ./cmd/abmq

test:
	go test ./...

lint: $(LINT)
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "run gofmt on: $$unformatted"; exit 1; }
	go vet ./...
	$(LINT) run ./...

bench: build
	bin/abmq tpch bench

$(LINT):
	GOBIN=$(abspath $(dir $(LINT))) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
