package server

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/masterkey"
	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/internal/privatepg"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// Database is the database that the settings name, or the private one.
type Database struct {
	Store        *store.Store
	Provisioning *provisioning.Service
	Access       *access.Service
	Operations   *operations.Service

	private *privatepg.Server
}

// OpenDatabase opens the database for a command, starting the private PostgreSQL if that is the one.
// upgrade allows migrating an older schema. A long wait for a lock is explained on standard error.
func OpenDatabase(ctx context.Context, s *settings.Settings, upgrade bool) (*Database, error) {
	onWait := func(message string) { fmt.Fprintln(os.Stderr, "quintet:", message) }
	return openDatabase(ctx, s, store.Options{Upgrade: upgrade, OnWait: onWait})
}

// openDatabase takes the URL and the master key from the settings, and the rest from options.
func openDatabase(ctx context.Context, s *settings.Settings, options store.Options) (*Database, error) {
	key, err := masterkey.Load(s)
	if err != nil {
		return nil, err
	}
	db, url := &Database{}, s.DatabaseURL
	if url == "" {
		if db.private, err = privatepg.Open(ctx, s.DataDir); err != nil {
			return nil, err
		}
		url = db.private.URL()
	}
	options.URL = url
	options.MasterKey = authvec.NewSecret(key[:])
	db.Store, err = store.Open(ctx, options)
	if errors.Is(err, store.ErrWrongMasterKey) {
		err = fmt.Errorf("%w (this one is from %s)", err, masterkey.Source(s))
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	builder := document.Builder{Realm: s.Realm, MinPasswordLength: s.MinPasswordLength}
	db.Provisioning = provisioning.New(db.Store, builder)
	db.Access = access.New(db.Store)
	db.Operations = operations.New(db.Store, db.Provisioning)
	return db, nil
}

// Close stops the private PostgreSQL, unless another process uses it.
func (db *Database) Close() error {
	if db.Store != nil {
		db.Store.Close()
	}
	if db.private != nil {
		return db.private.Close()
	}
	return nil
}
