package masterkey

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store"
)

// Rotation replaces the master key, in the database and in its file. After each step, the key that
// the settings name opens the database, so an interrupted rotation can be run again.
type Rotation struct {
	Store    *store.Store
	Settings *settings.Settings
	Actor    provisioning.Actor
	// NewFile, if set, holds the new key or is made for it. The settings' own key is then left to
	// the operator to change.
	NewFile KeyFile

	// OldFile is where Run has kept the key that it replaced, which earlier backups need.
	OldFile KeyFile
	// Finished says that Run has retired the old key too, since no other machine can need it.
	Finished bool

	current, next Key
}

type step func(context.Context) error

// Run makes the new key open the database, and puts it in the settings' key file. It fails with ErrBusy
// while another rotation of that file runs.
func (r *Rotation) Run(ctx context.Context) error {
	unlock, err := lockRotation(r.Settings)
	if err != nil {
		return err
	}
	defer unlock()
	steps, err := r.plan(ctx)
	if err != nil {
		return err
	}
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// plan returns the steps that remain, judging by the database and the draft file.
func (r *Rotation) plan(ctx context.Context) (steps []step, err error) {
	r.current, err = Load(r.Settings)
	if err != nil {
		return nil, err
	}
	role, err := roleOf(ctx, r.Store, secret(r.current))
	_, missing := os.Stat(string(r.draft()))
	switch {
	case err != nil:
		return nil, err
	case role == store.IncomingKey && r.NewFile == "":
		r.next = r.current
		steps = []step{r.removeDraft}
	case role != store.OnlyKey && missing != nil:
		return nil, ErrRotating
	case r.NewFile != "":
		return []step{r.makeKey, r.begin}, nil
	case FileOf(r.Settings) == "":
		return nil, fmt.Errorf("the master key is from %s, which Quintet cannot change: "+
			"name a file for the new one with --new-key-file", Source(r.Settings))
	default:
		steps = []step{r.makeKey, r.begin, r.keepOldKey, r.installKey, r.removeDraft}
	}
	if r.Settings.DatabaseURL == "" {
		steps = append(steps, r.finish)
	}
	return steps, nil
}

func secret(key Key) authvec.Secret { return authvec.NewSecret(key[:]) }

// draft is the file that the new key is written to first. If the database learned the key first, an
// interruption could lose it.
func (r *Rotation) draft() KeyFile {
	if r.NewFile != "" || FileOf(r.Settings) == "" {
		return r.NewFile
	}
	return FileOf(r.Settings) + ".new"
}

func (r *Rotation) makeKey(ctx context.Context) (err error) {
	if err := r.draft().Generate(); err != nil {
		return fmt.Errorf("cannot keep the new key: %w; name a place that you can write to with --new-key-file", err)
	}
	r.next, err = r.draft().Read()
	if err != nil {
		return err
	}
	if r.next == r.current && r.NewFile == "" {
		// The last rotation was cut short before it removed its draft, and then finished by hand.
		// The draft therefore holds the current key, and a new one must be made.
		if err := r.removeDraft(ctx); err != nil {
			return err
		}
		return r.makeKey(ctx)
	}
	return nil
}

func (r *Rotation) begin(ctx context.Context) error {
	return beginRotation(ctx, r.Store, r.Actor, secret(r.current), secret(r.next))
}

// keepOldKey names the file by a hash of the key, so that no rotation overwrites another's.
func (r *Rotation) keepOldKey(context.Context) error {
	hash := sha256.Sum256(r.current[:])
	r.OldFile = KeyFile(fmt.Sprintf("%s.old-%x", FileOf(r.Settings), hash[:4]))
	if err := r.OldFile.create(r.current); err != nil {
		return err
	}
	kept, err := r.OldFile.Read()
	if err != nil || kept != r.current {
		return fmt.Errorf("%s is in the way of the old key's copy: move it away, and run this again", r.OldFile)
	}
	return nil
}

// installKey replaces the key that keepOldKey has saved, and no other. The lock does not stop a person or
// another machine from changing the key file or the database, so it checks both again.
func (r *Rotation) installKey(ctx context.Context) error {
	if _, err := roleOf(ctx, r.Store, secret(r.next)); errors.Is(err, store.ErrWrongMasterKey) {
		return errors.New("the rotation was cancelled meanwhile, so the key file is left as it is")
	} else if err != nil {
		return err
	}
	present, err := FileOf(r.Settings).Read()
	if err != nil {
		return err
	}
	if present != r.current {
		return fmt.Errorf("%s was given another key meanwhile, and is left as it is; this rotation's key is in %s",
			FileOf(r.Settings), r.draft())
	}
	if err := FileOf(r.Settings).Write(r.next); err != nil {
		return fmt.Errorf("cannot replace the key file: %w; both keys open the database, and the new one is in %s",
			err, r.draft())
	}
	return nil
}

func (r *Rotation) removeDraft(context.Context) error {
	if err := os.Remove(string(r.draft())); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

func (r *Rotation) finish(ctx context.Context) error {
	_, err := finishing.apply(ctx, r.Store, r.Actor, secret(r.next))
	r.Finished = err == nil
	return err
}
