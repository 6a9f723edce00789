package tpch_test

import _ "github.com/abmq/abmq/internal/testkit/tempcache" // The tests open database files.
