package store

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// AuditRecord says who changed what. It holds no secrets.
type AuditRecord struct {
	Actor  string
	Action string
	// Subject names the thing that was changed: it is the id of a subscription, or the name of a service
	// profile, a token or an S-CSCF. It is empty for an action on the whole database, such as an import.
	Subject string
	Detail  string
	// Identities are the private and public identities that the change added to or removed from the
	// subscription named in Subject. They let a search by identity find that subscription's records even
	// after it is deleted. AuditLog does not load them.
	Identities []string `db:"-"`
}

// Audit records changes, with one statement. The records commit together with the changes, or not at all.
func (tx *Tx) Audit(ctx context.Context, records ...AuditRecord) error {
	if len(records) == 0 || tx.dry != nil {
		return nil
	}
	var actors, actions, subjects, details, identities []string
	for _, r := range records {
		actors = append(actors, r.Actor)
		actions = append(actions, r.Action)
		subjects = append(subjects, r.Subject)
		details = append(details, r.Detail)
		identities = append(identities, strings.Join(r.Identities, " ")) // No identity has a space.
	}
	_, err := tx.db.Exec(ctx, `
		INSERT INTO audit (actor, action, subject, detail, identities)
		SELECT actor, action, subject, detail, string_to_array(nullif(identities, ''), ' ')
		FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[])
			n(actor, action, subject, detail, identities)`,
		actors, actions, subjects, details, identities)
	return err
}

// AuditEntry is a record as it was stored.
type AuditEntry struct {
	ID int64
	At time.Time
	AuditRecord
}

// AuditFilter chooses a page of the audit log, newest first.
type AuditFilter struct {
	// About, unless it is zero, keeps only the records of one subscription or name. A record is kept if its
	// Subject is About.ID or About.Identity, or is a subscription that has or once had About.Identity.
	About  Ref
	Since  time.Time
	Before int64 // the last ID of the previous page, or 0 for the first page
	// After, if it is not 0, chooses the page of newer records that follow this ID, oldest first.
	After int64
	Limit int
}

// AuditLog loads a page of the audit log.
func (s *Store) AuditLog(ctx context.Context, f AuditFilter) ([]AuditEntry, error) {
	sql := `SELECT id, at, actor, action, subject, detail FROM audit WHERE at >= @since`
	args := pgx.NamedArgs{"since": f.Since, "before": f.Before, "after": f.After, "limit": f.Limit}
	order := ` ORDER BY id DESC`
	if f.After != 0 {
		sql += ` AND id > @after`
		order = ` ORDER BY id`
	}
	if f.Before != 0 {
		sql += ` AND id < @before`
	}
	if f.About != (Ref{}) {
		subjects, err := s.auditSubjects(ctx, f.About)
		if err != nil {
			return nil, err
		}
		sql += ` AND subject = ANY(@subjects)`
		args["subjects"] = subjects
	}
	// A prepared statement may keep one plan for all arguments, and for a rare subject that plan reads the
	// whole log. QueryExecModeDescribeExec has the query planned anew each time.
	rows, _ := s.pool.Query(ctx, sql+order+` LIMIT @limit`, pgx.QueryExecModeDescribeExec, args)
	return pgx.CollectRows(rows, pgx.RowToStructByName[AuditEntry])
}

// auditSubjects lists the values of AuditRecord.Subject that a search for about matches: about.ID and
// about.Identity themselves, and the id of every subscription that has about.Identity or once had it.
func (s *Store) auditSubjects(ctx context.Context, about Ref) ([]string, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT subject FROM audit WHERE identities @> ARRAY[$1::text]
		UNION SELECT s.id FROM identity i JOIN subscription s ON s.key = i.subscription WHERE i.name = $1`,
		postgres.ValidName(about.Identity))
	subjects, err := pgx.CollectRows(rows, pgx.RowTo[string])
	subjects = append(subjects, postgres.ValidName(about.ID), postgres.ValidName(about.Identity))
	return slices.DeleteFunc(subjects, func(subject string) bool { return subject == "" }), err
}

// auditPrunePage is how many records one statement deletes, so that a large deletion is not one long
// transaction.
const auditPrunePage = 5000

// PruneAudit deletes the records that are older than retention.
func (s *Store) PruneAudit(ctx context.Context, retention time.Duration) error {
	for {
		tag, err := s.pool.Exec(ctx, `
			DELETE FROM audit WHERE id = ANY(ARRAY(
				SELECT id FROM audit WHERE at < now() - $1::interval LIMIT $2 FOR UPDATE SKIP LOCKED))`,
			retention, auditPrunePage)
		if err != nil || tag.RowsAffected() < auditPrunePage {
			return err
		}
	}
}
