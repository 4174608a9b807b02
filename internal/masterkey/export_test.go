package masterkey

import "context"

// The tests start nodes, whose package imports this one, so they must be in package masterkey_test.
// These methods let them stop a rotation between its steps.

func (r *Rotation) Plan(ctx context.Context) ([]step, error) { return r.plan(ctx) }
func (r *Rotation) Current() Key                             { return r.current }
func (r *Rotation) Next() Key                                { return r.next }
