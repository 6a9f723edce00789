package bind

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/input/syntax"
)

// macroCall is a call of the user's macro whose body is being bound.
type macroCall struct {
	name string
	// arguments holds them by the parameter's name in lower case.
	arguments map[string]macroArgument

	// caller, env and variables are what the scope had where the macro is called.
	caller    *macroCall
	env       environment
	variables []string
}

// macroArgument is what a parameter stands for. It is bound wherever the body names it, as if it were written there.
type macroArgument struct {
	node *syntax.Expr
	// tree is the JSON that holds the node.
	tree []byte
	// cast is the parameter's type, if it has one.
	cast string
}

// isMacro reports whether a function is a macro of the user's.
func (b *binder) isMacro(name string) bool { return b.cat.Definition(name) != "" }

// inlineMacro binds the body of a macro in the place of its call. There, the block's own columns are out of sight.
func (s *scope) inlineMacro(name string, node *syntax.Expr) (*algebra.Expr, error) {
	overloads, err := s.cat.Macros(s.ctx, name)
	if err != nil {
		return nil, err
	}

	given := givenArguments(node)
	overloads = slices.DeleteFunc(slices.Clone(overloads), func(m algebra.Macro) bool { return !accepts(m, given) })
	isPlainCall := node.Filter == nil && !node.Distinct && !node.Export && len(node.OrderBys.Orders) == 0
	if len(overloads) != 1 || !isPlainCall { // Among several, the engine chooses by the arguments' types.
		return nil, noPlanForm("the macro " + name)
	}

	call := &macroCall{name: name, caller: s.macro, env: s.env, variables: s.variables}
	call.arguments, err = s.macroArguments(overloads[0], given)
	if err != nil {
		return nil, err
	}
	body, tree, err := s.parseExpr(overloads[0].Body)
	if err != nil {
		return nil, err
	}

	env := s.env
	env.tree = tree
	return s.exprWith(body, call, env, nil)
}

// exprWith binds an expression as part of a macro's body, or of none, with these tables and lambda variables.
func (s *scope) exprWith(node *syntax.Expr, macro *macroCall, env environment, vars []string) (*algebra.Expr, error) {
	outerMacro, outerEnv, outerVars := s.macro, s.env, s.variables
	defer func() { s.macro, s.env, s.variables = outerMacro, outerEnv, outerVars }()

	s.macro, s.env, s.variables = macro, env, vars
	return s.operand(node)
}

// accepts reports whether each argument has a parameter of its own, and each other parameter a default.
func accepts(macro algebra.Macro, given []syntax.Argument) bool {
	taken := 0
	for i, parameter := range macro.Parameters {
		if argumentFor(i, parameter, given) != nil {
			taken++
		} else if parameter.Default == "" {
			return false
		}
	}
	return taken == len(given)
}

// argumentFor returns the argument of parameter i, by its position or else by its name, or nil.
func argumentFor(i int, parameter algebra.Parameter, given []syntax.Argument) *syntax.Expr {
	if i < len(given) && given[i].Name == "" {
		return given[i].Expr
	}

	for _, argument := range given {
		if strings.EqualFold(argument.Name, parameter.Name) {
			return argument.Expr
		}
	}
	return nil
}

// macroArguments returns what each parameter of a macro that accepts the arguments stands for.
func (s *scope) macroArguments(macro algebra.Macro, given []syntax.Argument) (map[string]macroArgument, error) {
	arguments := map[string]macroArgument{}
	for i, parameter := range macro.Parameters {
		argument := macroArgument{node: argumentFor(i, parameter, given), tree: s.env.tree, cast: parameter.Type}
		if argument.node == nil {
			var err error
			argument.node, argument.tree, err = s.parseExpr(parameter.Default)
			if err != nil {
				return nil, err
			}
		}
		arguments[strings.ToLower(parameter.Name)] = argument
	}
	return arguments, nil
}

// parseExpr returns the syntax of a part of a macro, and the JSON that holds it.
func (b *binder) parseExpr(sql string) (*syntax.Expr, []byte, error) {
	stmt, err := b.parseOnce("SELECT " + sql)
	if b.ctx.Err() != nil {
		return nil, nil, b.ctx.Err()
	}
	if err != nil || len(stmt.Node.Select) != 1 {
		return nil, nil, noPlanForm("a macro whose text cannot be read")
	}
	return stmt.Node.Select[0], stmt.Tree, nil
}

// parameter binds the argument of the parameter of this name, or returns nil if the macro has none.
func (s *scope) parameter(name string) (*algebra.Expr, error) {
	call := s.macro
	argument, ok := call.arguments[strings.ToLower(name)]
	if !ok {
		return nil, nil
	}

	env := call.env
	env.tree = argument.tree
	e, err := s.exprWith(argument.node, call.caller, env, call.variables)
	if err != nil || argument.cast == "" {
		return e, err
	}
	return algebra.Cast(e, argument.cast), nil
}

// captures reports whether a subquery or a lambda of a macro, from s out to the caller's scope, has its own meaning
// for one of an argument's names. DuckDB pastes arguments in, so that meaning wins, or not, depending on the clause.
func (s *scope) captures(caller *scope, names [][]string) bool {
	isOwn := func(path []string) bool {
		if indexOfName(s.variables, path[0]) >= 0 {
			return true
		}
		if s == caller {
			return false
		}

		column, _, err := s.resolveField(path)
		return column != nil || err != nil || s.aliasedItem(path[0]) != nil
	}
	return slices.ContainsFunc(names, isOwn) || s != caller && s.outer.captures(caller, names)
}
