// Package cli is the abmq command line: flags in, exit status out.
//
// Start reading at Main in cli.go, which lists the commands, and then at sqlCommand in request.go, which is the path
// that query, explain, compare and diagnose share. The files fall into these groups:
//
//   - The commands: demo.go, load.go, sample.go, query.go, explain.go, tpch.go, and shell.go with its shell_ files.
//   - The flags that commands share: database.go opens the database, workspace.go adds files as tables, and
//     settings.go says how to answer. flags.go has the types of their values, and completion.go completes them.
//   - Stopping in time: guard.go handles signals and ends work that does not stop, and memory.go watches
//     --memory-limit.
//   - Never overwriting a file that the command reads: sources.go lists those that flags name, sqlfiles.go those that
//     the SQL names, and output.go checks and writes the file of -o.
//   - Display: stdout.go, terminal.go and progress.go.
package cli
