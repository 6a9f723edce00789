// Command bare runs one query on a DuckDB file and prints its rows. It is the least that a program on DuckDB's driver
// can do, and the yardstick of the experiment commands. So it must import nothing of abmq's.
//
//	bare events.duckdb "SELECT count(*) FROM events"
package main

import (
	"database/sql"
	"errors"
	"fmt"
	"log"
	"os"

	_ "github.com/duckdb/duckdb-go/v2"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: bare FILE SQL")
	}

	db, err := sql.Open("duckdb", os.Args[1]+"?access_mode=read_only")
	if err != nil {
		log.Fatal(err)
	}
	if err := errors.Join(printRows(db, os.Args[2]), db.Close()); err != nil {
		log.Fatal(err)
	}
}

func printRows(db *sql.DB, query string) error {
	rows, err := db.Query(query)
	if err != nil {
		return err
	}
	defer rows.Close()

	names, err := rows.Columns()
	if err != nil {
		return err
	}
	values := make([]any, len(names))
	targets := make([]any, len(names))
	for i := range values {
		targets[i] = &values[i]
	}

	var text []byte
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		text = fmt.Appendln(text, values...)
	}

	_, err = os.Stdout.Write(text)
	return errors.Join(rows.Err(), err)
}
