version: "2"
linters:
  default: standard
  enable: [errorlint, lll, misspell, nilerr, revive, unconvert, unparam]
  exclusions:
    rules:
      - {path: _test\.go, linters: [lll]} # Their tables hold whole queries.
  settings:
    lll: {line-length: 120, tab-width: 4}
    errcheck:
      exclude-functions:
        - (*database/sql.Rows).Close
        - (*database/sql.Conn).Close
        - (*database/sql.Stmt).Close
formatters:
  enable: [gofmt]
