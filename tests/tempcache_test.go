package tests

import _ "github.com/abmq/abmq/internal/testkit/tempcache" // The tests open database files.
