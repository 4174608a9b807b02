package store

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// Resolve returns the id of the subscription that each ref names, or "" where there is none.
func (r *reader) Resolve(ctx context.Context, refs []Ref) ([]string, error) {
	if len(refs) == 0 {
		return nil, nil
	}
	ids := make([]string, len(refs))
	identities := make([]string, len(refs))
	for i, ref := range refs {
		ids[i] = postgres.ValidName(ref.ID)
		identities[i] = postgres.ValidName(ref.Identity)
	}
	sql := `
		SELECT coalesce(
			(SELECT s.id FROM subscription s WHERE n.id <> '' AND s.id = n.id COLLATE "C"),
			(SELECT s.id FROM identity i JOIN subscription s ON s.key = i.subscription
				WHERE i.name = n.identity COLLATE "C"),
			'')
		FROM unnest($1::text[], $2::text[]) WITH ORDINALITY n(id, identity, place) ORDER BY place`
	if r.dry != nil {
		sql = resolveInDryRun
	}
	rows, _ := r.db.Query(ctx, sql, ids, identities)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// SeenName is a name at one place in the files of an import.
type SeenName struct {
	Name       string
	File, Line int
}

// SeenNames finds the names that occur twice in an import. It keeps the names in a temporary table, so
// that memory does not grow with the size of the files.
type SeenNames struct {
	tx    *Tx
	count int64 // how many names have been added; each row has its number in this count
}

const createSeenNames = `
	CREATE TEMPORARY TABLE import_seen_name (
		name text COLLATE "C" PRIMARY KEY, number bigint, file integer, line bigint) ON COMMIT DROP`

// NewSeenNames creates the temporary table, so it may be called only once in a transaction.
func (tx *Tx) NewSeenNames(ctx context.Context) (*SeenNames, error) {
	return &SeenNames{tx: tx}, tx.createTemporary(ctx, createSeenNames)
}

// Add records names. If seen[i] repeats an earlier name, the result maps i to the first occurrence of that
// name.
func (m *SeenNames) Add(ctx context.Context, seen []SeenName) (map[int]SeenName, error) {
	names := make([]string, len(seen))
	files := make([]int, len(seen))
	lines := make([]int, len(seen))
	for i, one := range seen {
		names[i] = one.Name
		files[i] = one.File
		lines[i] = one.Line
	}
	before := m.count
	m.count += int64(len(seen))
	tag, err := m.tx.db.Exec(ctx, `
		INSERT INTO import_seen_name SELECT name, $4 + place, file, line
		FROM unnest($1::text[], $2::integer[], $3::bigint[]) WITH ORDINALITY n(name, file, line, place)
		ORDER BY place ON CONFLICT DO NOTHING`, names, files, lines, before)
	if err != nil || tag.RowsAffected() == int64(len(seen)) {
		return nil, err
	}
	rows, _ := m.tx.db.Query(ctx, `
		SELECT n.place, m.name, m.file, m.line FROM unnest($1::text[]) WITH ORDINALITY n(name, place)
		JOIN import_seen_name m ON m.name = n.name COLLATE "C" WHERE m.number <> $2 + n.place`, names, before)
	firsts := map[int]SeenName{}
	var place int
	var first SeenName
	_, err = pgx.ForEachRow(rows, []any{&place, &first.Name, &first.File, &first.Line}, func() error {
		firsts[place-1] = first
		return nil
	})
	return firsts, err
}

// Analyze refreshes the planner's statistics, which are out of date after a large import.
func (s *Store) Analyze(ctx context.Context) error {
	_, err := s.pool.Exec(ctx, `ANALYZE subscription, subscription_state, identity, profile_use, eps_profile_use`)
	return err
}
