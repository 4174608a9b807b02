package store

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// maxProfiles bounds the catalog, which every node holds in memory.
const maxProfiles = 1000

type versionedCatalog struct {
	*ims.Catalog
	version int64
}

// Catalog returns the service profiles as they are now.
func (r *reader) Catalog(ctx context.Context) (*ims.Catalog, error) {
	var version int64
	if err := r.db.QueryRow(ctx, `SELECT version FROM catalog`).Scan(&version); err != nil {
		return nil, err
	}
	if cached := r.store.catalog.Load(); cached != nil && cached.version == version {
		return cached.Catalog, nil
	}
	loaded, err := r.store.loadCatalog(ctx, r.db)
	if err != nil {
		return nil, err
	}
	return loaded.Catalog, nil
}

// catalogOf returns the catalog that was current when the rows were read, or nil if it has
// changed since: then they must be read again.
func (s *Store) catalogOf(ctx context.Context, db querier, rows []*row) (*ims.Catalog, error) {
	fits := func(c *versionedCatalog) bool {
		return c != nil && !slices.ContainsFunc(rows, func(r *row) bool { return r != nil && r.catalog != c.version })
	}
	if cached := s.catalog.Load(); fits(cached) {
		return cached.Catalog, nil
	}
	loaded, err := s.loadCatalog(ctx, db)
	if err != nil || !fits(loaded) {
		return nil, err
	}
	return loaded.Catalog, nil
}

func (s *Store) loadCatalog(ctx context.Context, db querier) (*versionedCatalog, error) {
	rows, _ := db.Query(ctx, `SELECT (SELECT version FROM catalog), name, data::text FROM service_profile`)
	loaded := &versionedCatalog{}
	var profiles []ims.ServiceProfile
	var name string
	var data []byte
	_, err := pgx.ForEachRow(rows, []any{&loaded.version, &name, &data}, func() error {
		profiles = append(profiles, ims.ServiceProfile{})
		if err := json.Unmarshal(data, &profiles[len(profiles)-1]); err != nil {
			return fmt.Errorf("the row of profile %s is damaged: %w", name, err)
		}
		return nil
	})
	if err == nil {
		loaded.Catalog, err = ims.NewCatalog(profiles)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot load the service profiles: %w", err)
	}
	s.catalog.Store(loaded)
	return loaded, nil
}

// PutProfiles creates or replaces valid service profiles. The S-CSCFs that hold a changed one
// will get it again, at a steady pace.
func (tx *Tx) PutProfiles(ctx context.Context, profiles ...ims.ServiceProfile) ([]Effect, error) {
	old, err := tx.LockCatalog(ctx)
	if err != nil {
		return nil, err
	}
	all, effects := old.Profiles(), make([]Effect, len(profiles))
	var batch pgx.Batch
	for i, p := range profiles {
		switch at := slices.IndexFunc(all, func(q ims.ServiceProfile) bool { return q.Name == p.Name }); {
		case at < 0:
			all, effects[i] = append(all, p), Created
		case slices.Equal(encode(&all[at]), encode(&p)):
			effects[i] = Unchanged
			continue
		default:
			all[at], effects[i] = p, Changed
		}
		batch.Queue(`INSERT INTO service_profile VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET data = excluded.data`, p.Name, encode(&p))
	}
	if len(all) > maxProfiles {
		return nil, &ConflictError{"the catalog", fmt.Sprintf("would have more than %d service profiles", maxProfiles)}
	}
	if batch.Len() == 0 {
		return effects, nil
	}
	return effects, tx.changeCatalog(ctx, &batch, old, all)
}

// DeleteProfile deletes a service profile that nothing uses.
func (tx *Tx) DeleteProfile(ctx context.Context, name ims.ProfileName) error {
	old, err := tx.LockCatalog(ctx)
	switch {
	case err != nil:
		return err
	case old.Profile(name) == nil:
		return ErrNotFound
	case name == ims.DefaultProfile:
		return &ConflictError{"profile default", "cannot be deleted: put an empty one in its place"}
	}
	var batch pgx.Batch
	batch.Queue(`DELETE FROM service_profile WHERE name = $1`, name)
	err = tx.changeCatalog(ctx, &batch, old, slices.DeleteFunc(old.Profiles(), func(p ims.ServiceProfile) bool { return p.Name == name }))
	if postgres.HasCode(err, pgerrcode.ForeignKeyViolation) {
		return &ConflictError{"profile " + string(name), "is in use: give its subscribers another first"}
	}
	return err
}

// LockCatalog returns the service profiles, which nobody else can change until the transaction ends.
func (tx *Tx) LockCatalog(ctx context.Context) (*ims.Catalog, error) {
	if _, err := tx.db.Exec(ctx, `SELECT FROM catalog FOR UPDATE`); err != nil {
		return nil, err
	}
	return tx.Catalog(ctx)
}

func (tx *Tx) changeCatalog(ctx context.Context, batch *pgx.Batch, old *ims.Catalog, profiles []ims.ServiceProfile) error {
	catalog, err := ims.NewCatalog(profiles)
	if err != nil {
		return &ConflictError{"the profiles would not fit together:", err.Error()}
	}
	// A counter could repeat after a rollback or a restore, and confirm a wrong copy.
	batch.Queue(`UPDATE catalog SET version = $1`, 2+rand.Int64N(1<<62))
	batch.Queue(`
		INSERT INTO profile_sweep (profile) SELECT unnest($1::text[])
		ON CONFLICT (profile) DO UPDATE SET after = 0`, catalog.ChangedSince(old))
	batch.Queue(notifyOutbox)
	return send(ctx, tx.db, batch)
}
