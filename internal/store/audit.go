package store

import "context"

// AuditRecord says who changed what. It holds no secrets.
type AuditRecord struct {
	Actor   string
	Action  string
	Subject string
	Detail  string
}

// Audit records a change, which commits with it or not at all.
func (tx *Tx) Audit(ctx context.Context, r AuditRecord) error {
	_, err := tx.db.Exec(ctx, `INSERT INTO audit (actor, action, subject, detail) VALUES ($1, $2, $3, $4)`, r.Actor, r.Action, r.Subject, r.Detail)
	return err
}
