package backend

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/abmq/abmq/internal/backend/filecache"
)

// sessionPrefix starts the name of every session's database.
const sessionPrefix = "abmq_session_"

// Keep is Remember for a fact that later processes can use too, as long as nothing is written to the database file.
// The fact must survive a trip through JSON, and depend on nothing but the key and the content of that file: not on
// a setting, or on a view that reads other files. One that names a session's database, in its key or its value, is
// only remembered.
func Keep[T any](ctx context.Context, e *Engine, key string, find func() (T, error)) (T, error) {
	return keep(ctx, e, key, filecache.OfFile, find)
}

// KeepOfRows is Keep for a fact that depends only on the rows of the user's tables, such as a count or a hash.
// It outlasts a WriteAside and a checkpoint. A checkpoint can renumber rows, so the fact must not depend on rowids.
func KeepOfRows[T any](ctx context.Context, e *Engine, key string, find func() (T, error)) (T, error) {
	if strings.Contains(key, Ident(e.Database, samplesSchema)) { // A WriteAside does change the samples' tables.
		return Keep(ctx, e, key, find)
	}
	return keep(ctx, e, key, filecache.OfRows, find)
}

func keep[T any](
	ctx context.Context, e *Engine, key string, scope filecache.Scope, find func() (T, error),
) (fact T, err error) {
	c := e.cached()
	if known, ok := c.facts.Load(key); ok {
		return known.(T), nil
	}

	// Callers that race wait for the first, since find may scan a table.
	turn, _ := c.facts.LoadOrStore(turnKey(key), make(chan struct{}, 1))
	select {
	case turn.(chan struct{}) <- struct{}{}:
		defer func() { <-turn.(chan struct{}) }()
	case <-ctx.Done():
		return fact, ctx.Err()
	}

	if known, ok := c.facts.Load(key); ok {
		return known.(T), nil
	}
	fact, err = loadOrFind(c.kept, key, scope, find)
	if err == nil {
		c.facts.Store(key, fact)
	}
	return fact, err
}

// turnKey names the channel by which those who look for one fact take turns.
type turnKey string

func loadOrFind[T any](kept *filecache.Facts, key string, scope filecache.Scope, find func() (T, error)) (T, error) {
	if strings.Contains(key, sessionPrefix) {
		return find()
	}

	var known T
	key = fmt.Sprintf("%T %s", known, key)
	if text, ok := kept.Load(key); ok && json.Unmarshal(text, &known) == nil {
		return known, nil
	}

	fact, err := find()
	if err != nil {
		return fact, err
	}
	if text, err := json.Marshal(fact); err == nil && !bytes.Contains(text, []byte(sessionPrefix)) {
		kept.Store(key, scope, text)
	}
	return fact, nil
}

// signedFact is a fact, with the signature that was read before it was found.
type signedFact[T any] struct {
	signature string
	fact      T
}

// RememberWhile returns the fact that was last found under key, if the signature is still what it was then.
// Otherwise it calls find. Unlike Remember, it lasts from call to call on a database that is Changing.
func RememberWhile[T any](e *Engine, key, signature string, find func() (T, error)) (T, error) {
	if known, ok := e.signed.Load(key); ok && known.(signedFact[T]).signature == signature {
		return known.(signedFact[T]).fact, nil
	}

	fact, err := find()
	if err == nil {
		e.signed.Store(key, signedFact[T]{signature, fact})
	}
	return fact, err
}
