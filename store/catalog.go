package store

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// maxProfiles limits the profiles of each kind, because every node holds a copy of them in memory.
const maxProfiles = 1000

// versionedCatalog is a node's copy of the catalog. The copy is current as long as the table catalog has
// the same version.
type versionedCatalog struct {
	*ims.Catalog
	version int64
	// fingerprints has the hash of each profile's row, as it was when the profile was read.
	fingerprints map[profileKey]int64
}

// profileKind is the kind of a profile, as profile_sweep.kind has it.
type profileKind string

const (
	serviceKind profileKind = "service"
	epsKind     profileKind = "eps"
)

// profileKey names a profile of either kind.
type profileKey struct {
	kind profileKind
	name string
}

// Catalog returns the profiles as they are now.
func (r *reader) Catalog(ctx context.Context) (*ims.Catalog, error) {
	if r.dry != nil && r.dry.catalog != nil {
		return r.dry.catalog, nil
	}
	var version int64
	if err := r.db.QueryRow(ctx, `SELECT version FROM catalog`).Scan(&version); err != nil {
		return nil, err
	}
	cached := r.store.catalog.Load()
	if cached != nil && cached.version == version {
		return cached.Catalog, nil
	}
	loaded, err := r.store.loadCatalog(ctx, r.db)
	if err != nil {
		return nil, err
	}
	return loaded.Catalog, nil
}

// catalogOf returns the catalog that was current when the rows were read. If a profile has been edited
// since, that catalog may be gone. catalogOf then returns nil, and the caller must read the rows again.
func (s *Store) catalogOf(ctx context.Context, db querier, rows []*row) (*ims.Catalog, error) {
	fits := func(c *versionedCatalog) bool {
		sawOtherVersion := func(r *row) bool { return r != nil && r.catalog != c.version }
		return c != nil && !slices.ContainsFunc(rows, sawOtherVersion)
	}
	cached := s.catalog.Load()
	if fits(cached) {
		return cached.Catalog, nil
	}
	loaded, err := s.loadCatalog(ctx, db)
	if err != nil || !fits(loaded) {
		return nil, err
	}
	return loaded.Catalog, nil
}

// changedProfiles lists all profiles, but gives the data only of those whose fingerprint is not in $1.
const changedProfiles = `
	SELECT (SELECT version FROM catalog), kind, name, fingerprint,
		CASE WHEN fingerprint <> ALL($1) THEN data::text END
	FROM (
		SELECT 'service' AS kind, name, fingerprint, data FROM service_profile
		UNION ALL SELECT 'eps', name, fingerprint, data FROM eps_profile) profile`

// loadCatalog brings the store's copy of the catalog up to date. Requests wait for that, so it reads and
// prepares only the profiles that differ from the copy.
func (s *Store) loadCatalog(ctx context.Context, db querier) (*versionedCatalog, error) {
	old := s.catalog.Load()
	if old == nil {
		old = &versionedCatalog{Catalog: &ims.Catalog{}}
	}
	known := slices.AppendSeq([]int64{}, maps.Values(old.fingerprints))
	rows, _ := db.Query(ctx, changedProfiles, known)

	loaded := &versionedCatalog{fingerprints: map[profileKey]int64{}}
	update := newCatalogUpdate()
	var key profileKey
	var fingerprint int64
	var data []byte
	_, err := pgx.ForEachRow(rows, []any{&loaded.version, &key.kind, &key.name, &fingerprint, &data}, func() error {
		loaded.fingerprints[key] = fingerprint
		if was, ok := old.fingerprints[key]; !ok || was != fingerprint {
			update.put(key, data)
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("cannot load the profiles: %w", err)
	}
	for key := range old.fingerprints {
		if _, ok := loaded.fingerprints[key]; !ok {
			update.delete(key)
		}
	}
	// The drains are read after the version. If they are newer than it, the next load reads them again.
	drains, err := readDrains(ctx, db)
	if err != nil {
		return nil, fmt.Errorf("cannot load the drained S-CSCFs: %w", err)
	}
	permissions, err := readPermissions(ctx, db)
	if err != nil {
		return nil, fmt.Errorf("cannot load the permissions of application servers: %w", err)
	}
	loaded.Catalog = old.With(update.services).WithEPS(update.eps).WithDrains(drains).WithPermissions(permissions)
	s.catalog.Store(loaded)
	return loaded, nil
}

// PutProfiles creates or replaces service profiles, which must be valid. For each changed profile it
// starts a sweep, which pushes the profile to the S-CSCFs that hold it. See [Store.Sweep].
func (tx *Tx) PutProfiles(ctx context.Context, profiles ...ims.ServiceProfile) ([]Effect, error) {
	old, err := tx.LockCatalog(ctx)
	if err != nil {
		return nil, err
	}
	var change ims.CatalogChange
	created := 0
	effects := make([]Effect, len(profiles))
	var batch pgx.Batch
	for i, p := range profiles {
		stored := old.Profile(p.Name)
		switch {
		case !old.Has(p.Name):
			effects[i] = Created
			created++
		case stored != nil && slices.Equal(encode(stored), encode(&p)):
			effects[i] = Unchanged
			continue
		default:
			effects[i] = Changed
		}
		change.Put = append(change.Put, p)
		batch.Queue(`
			INSERT INTO service_profile VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET data = excluded.data`,
			p.Name, encode(&p))
	}
	if old.Len()+created > maxProfiles {
		return nil, &ConflictError{"the catalog", fmt.Sprintf("would have more than %d service profiles", maxProfiles)}
	}
	if batch.Len() == 0 {
		return effects, nil
	}
	return effects, tx.changeCatalog(ctx, &batch, old, change)
}

// DeleteProfile deletes a service profile. It returns ErrNotFound if there is none of that name, and a
// *ConflictError for the default profile or for one that a subscription uses.
func (tx *Tx) DeleteProfile(ctx context.Context, name ims.ProfileName) error {
	old, err := tx.LockCatalog(ctx)
	switch {
	case err != nil:
		return err
	case !old.Has(name):
		return ErrNotFound
	case name == ims.DefaultProfile:
		return &ConflictError{"profile default", "cannot be deleted: put an empty one in its place"}
	}
	users, err := tx.nameSubscriptions(ctx, `SELECT subscription FROM profile_use WHERE profile = $1`, name)
	if err != nil {
		return err
	}
	if users != "" {
		return &ConflictError{"profile " + string(name), "is in use by " + users + ": give them another first"}
	}
	// Somebody may get the profile at this very moment, which the foreign key catches.
	var batch pgx.Batch
	batch.Queue(`DELETE FROM service_profile WHERE name = $1`, name)
	err = tx.changeCatalog(ctx, &batch, old, ims.CatalogChange{Delete: []ims.ProfileName{name}})
	if postgres.HasCode(err, pgerrcode.ForeignKeyViolation) {
		return &ConflictError{"profile " + string(name), "is in use: give its subscribers another first"}
	}
	return err
}

// LockCatalog returns the profiles, which nobody else can change until the transaction ends.
func (tx *Tx) LockCatalog(ctx context.Context) (*ims.Catalog, error) {
	if tx.dry != nil {
		return tx.Catalog(ctx)
	}
	if _, err := tx.db.Exec(ctx, `SELECT FROM catalog FOR UPDATE`); err != nil {
		return nil, err
	}
	return tx.Catalog(ctx)
}

// changeCatalog runs batch, whose statements make the change to the old catalog. It also
// gives the catalog a new version, and starts or restarts the sweep of each changed profile.
func (tx *Tx) changeCatalog(ctx context.Context, batch *pgx.Batch, old *ims.Catalog, change ims.CatalogChange) error {
	catalog, err := old.Edit(change)
	if err != nil {
		return &ConflictError{"the profiles would not fit together:", err.Error()}
	}
	if tx.dry != nil {
		tx.dry.catalog = catalog
		return nil
	}
	renewCatalogVersion(batch)
	startSweeps(batch, serviceKind, catalog.ChangedSince(old))
	return send(ctx, tx.db, batch)
}

// renewCatalogVersion queues the statement that makes every node read the catalog again.
//
// The version is random. A counter could repeat a value after a rollback or a restore, and a node
// would then take its outdated copy for the current one.
func renewCatalogVersion(batch *pgx.Batch) {
	batch.Queue(`UPDATE catalog SET version = $1`, 2+rand.Int64N(1<<62))
}
