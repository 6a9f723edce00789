// Package backend writes plans as SQL, and runs SQL where the data is.
//
// # SQL text
//
// [Render] and [Statement] write a plan in DuckDB's SQL, and [Tree] draws one for people to read. Every name and
// string that goes into DuckDB's SQL is quoted by [Ident] or [String]. None of these needs a database. Start at
// render.go.
//
// # The engine
//
// An [Engine] is an open database. DuckDB always does the parsing and knows the types, but the rows may be in
// either of two places:
//
//   - In DuckDB itself, which [Open] and [Borrow] give.
//   - On a [Server], such as PostgreSQL or Spark. DuckDB is then only its [Mirror]: it has the server's tables
//     without their rows, and each query is translated and sent to the server.
//
// [Engine.Select], [Engine.QueryContext] and [Engine.Change] work alike in both cases. Start at engine.go.
//
// # What the engine remembers
//
// Reading the catalog or counting a table can take longer than a query on a sample. So the engine keeps its list of
// tables, and whatever is found through [Remember], until its next write. Each call of the user's works on an
// [Engine.View], which goes on seeing the same list of tables while other calls write.
// What is found through [Keep] also serves later processes, until the database's file is written. See keep.go.
package backend
