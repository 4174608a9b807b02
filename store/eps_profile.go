package store

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// maxNamedUsers is how many of a profile's users a refusal names.
const maxNamedUsers = 5

// PutEPSProfile creates or replaces an EPS profile, which must be complete and valid. For a changed profile it
// starts a sweep, which pushes the profile to the MMEs that hold it. See [Store.Sweep].
func (tx *Tx) PutEPSProfile(ctx context.Context, profile *ims.EPSProfile) (Effect, error) {
	old, err := tx.LockCatalog(ctx)
	if err != nil {
		return "", err
	}
	stored := old.EPSProfile(profile.Name)
	effect := Changed
	switch {
	case stored != nil && slices.Equal(encode(stored), encode(profile)):
		return Unchanged, nil
	case stored != nil:
		if err := tx.checkAddressesStay(ctx, stored, profile); err != nil {
			return "", err
		}
	case old.HasEPSProfile(profile.Name): // Its row is damaged, and this repairs it.
	case len(old.EPSProfileNames()) >= maxProfiles:
		return "", &ConflictError{"the catalog", fmt.Sprintf("would have more than %d EPS profiles", maxProfiles)}
	default:
		effect = Created
	}
	if tx.dry != nil {
		tx.dry.catalog = old.WithEPS(ims.EPSChange{Put: []ims.EPSProfile{*profile}})
		return effect, nil
	}
	var batch pgx.Batch
	batch.Queue(`INSERT INTO eps_profile VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET data = excluded.data`,
		profile.Name, encode(profile))
	renewCatalogVersion(&batch)
	if effect == Changed {
		startSweeps(&batch, epsKind, []ims.EPSProfileName{profile.Name})
	}
	return effect, send(ctx, tx.db, &batch)
}

// addressHolders selects the users of the EPS profile $1 that have a static address whose identity begins with $2.
// $3 says whether that is an IPv6 address. "~" sorts after every character of an address.
const addressHolders = `
	SELECT subscription FROM identity i
	WHERE name > $2 AND name < $2 || '~' AND (name LIKE '%/64') = $3
		AND $1 = coalesce((SELECT profile FROM eps_profile_use WHERE subscription = i.subscription), 'default')`

// checkAddressesStay returns a *ConflictError if a static address of the profile's users would not fit its successor.
func (tx *Tx) checkAddressesStay(ctx context.Context, stored, successor *ims.EPSProfile) error {
	for _, kind := range stored.AddressesLostIn(successor) {
		holders, err := tx.nameSubscriptions(ctx, addressHolders, stored.Name,
			ims.StaticAddressesIn(kind.APN), kind.IPv6)
		if err != nil {
			return err
		}
		if holders == "" {
			continue
		}
		family := "IPv4"
		if kind.IPv6 {
			family = "IPv6"
		}
		return &ConflictError{"EPS profile " + string(stored.Name), fmt.Sprintf(
			"must keep %s in the APN %s, for the static addresses of %s: remove those first",
			family, kind.APN, holders)}
	}
	return nil
}

// DeleteEPSProfile deletes an EPS profile. It returns ErrNotFound if there is none of that name, and a
// *ConflictError for the default profile or for one that a subscription uses.
func (tx *Tx) DeleteEPSProfile(ctx context.Context, name ims.EPSProfileName) error {
	old, err := tx.LockCatalog(ctx)
	subject := "EPS profile " + string(name)
	switch {
	case err != nil:
		return err
	case !old.HasEPSProfile(name):
		return ErrNotFound
	case name == ims.DefaultEPSProfile:
		return &ConflictError{subject, "cannot be deleted: put another in its place"}
	}
	// This waits for the transactions that are giving the profile to somebody, so that they are counted too.
	if _, err := tx.db.Exec(ctx, `SELECT FROM eps_profile WHERE name = $1 FOR UPDATE`, name); err != nil {
		return err
	}
	users, err := tx.nameSubscriptions(ctx, `SELECT subscription FROM eps_profile_use WHERE profile = $1`, name)
	if err != nil {
		return err
	}
	if users != "" {
		return &ConflictError{subject, "is in use by " + users + ": give them another first"}
	}
	var batch pgx.Batch
	batch.Queue(`DELETE FROM eps_profile WHERE name = $1`, name)
	renewCatalogVersion(&batch)
	return send(ctx, tx.db, &batch)
}

// nameSubscriptions counts the subscriptions whose keys a query selects, and names the oldest of them, as in
// "2 subscriptions (alice, bob)". It returns "" if there are none.
func (tx *Tx) nameSubscriptions(ctx context.Context, query string, args ...any) (string, error) {
	var count int
	var ids []string
	err := tx.db.QueryRow(ctx, fmt.Sprintf(`
		WITH chosen(key) AS (%s)
		SELECT (SELECT count(*) FROM chosen), ARRAY(
			SELECT id FROM (SELECT key FROM chosen ORDER BY key LIMIT %d) oldest JOIN subscription USING (key)
			ORDER BY key)`, query, maxNamedUsers), args...).Scan(&count, &ids)
	names := strings.Join(ids, ", ")
	switch {
	case err != nil || count == 0:
		return "", err
	case count == 1:
		return fmt.Sprintf("1 subscription (%s)", names), nil
	case count > len(ids):
		names += fmt.Sprintf(" and %d more", count-len(ids))
	}
	return fmt.Sprintf("%d subscriptions (%s)", count, names), nil
}

// useEPSProfiles records which EPS profile each subscription uses. The users of the default profile have no row,
// so that an operator without LTE pays nothing for the table.
func (tx *Tx) useEPSProfiles(ctx context.Context, writes []*write) error {
	var outdated, keys []int64
	var names []ims.EPSProfileName
	for _, w := range writes {
		was := ims.DefaultEPSProfile
		if w.before != nil {
			was = w.before.EPS.ProfileName()
		}
		is := w.sub.EPS.ProfileName()
		if is != was && was != ims.DefaultEPSProfile {
			outdated = append(outdated, int64(w.row.key))
		}
		if is != was && is != ims.DefaultEPSProfile {
			keys = append(keys, int64(w.row.key))
			names = append(names, is)
		}
	}
	var batch pgx.Batch
	if len(outdated) > 0 {
		batch.Queue(`DELETE FROM eps_profile_use WHERE subscription = ANY($1)`, outdated)
	}
	if len(keys) > 0 {
		batch.Queue(`INSERT INTO eps_profile_use SELECT * FROM unnest($1::bigint[], $2::text[])`, keys, names)
	}
	err := send(ctx, tx.db, &batch)
	if postgres.HasCode(err, pgerrcode.ForeignKeyViolation) {
		return &ConflictError{"an EPS profile", "was deleted meanwhile: create it again or choose another"}
	}
	return err
}
