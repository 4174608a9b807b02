package check

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/internal/simulator/as"
)

const (
	// ownService is the Service-Indication of the check's document. It is the same in every run, so that a run
	// removes what a killed one left behind.
	ownService = "quintet-check"
	// ownContent is how that document begins.
	ownContent = `<check xmlns="urn:quintet:check"`
	// watchTime ends the watch of a check that was killed.
	watchTime = 10 * time.Minute
)

// tryDocument writes the check's document, reads it back and watches it.
func (v *visit) tryDocument(ctx context.Context) error {
	old, err := v.readDocument(ctx)
	if errors.Is(err, errNotPermitted) {
		v.probePermissions(ctx)
	}
	if err != nil {
		return err
	}
	if old.Content != nil && !isOwn(old) {
		return fmt.Errorf("%s has a document %s that no check wrote, so it is left alone; check another user",
			v.IMPU, ownService)
	}
	if old.Content != nil {
		v.say("UDR", "an earlier check left the document %s behind; taking its place", ownService)
	}
	if err := ctx.Err(); err != nil {
		return err
	}

	document := old.Changed(fmt.Sprintf(`%s run="%s"/>`, ownContent, rand.Text()))
	err = v.writeDocument(ctx, document)
	_, refused := errors.AsType[shRefusal](err)
	// The HSS may have carried out a PUR whose answer was lost, so that PUR is undone too.
	v.written = !refused && !errors.Is(err, errNotPermitted)
	if errors.Is(err, errNotPermitted) {
		v.probeWatching(ctx)
	}
	if err != nil {
		return err
	}
	v.say("PUR", "stored the document %s, with sequence number %d", ownService, document.Sequence)

	stored, err := v.readDocument(ctx)
	if err != nil {
		return err
	}
	if stored.Sequence != document.Sequence || strings.TrimSpace(stored.Text()) != document.Text() {
		return fmt.Errorf("the HSS accepted the PUR, but then returned %.200q with sequence number %d; "+
			"unless another check ran at the same time, it does not keep documents as they were written",
			stored.Text(), stored.Sequence)
	}
	v.say("UDR", "read the document back unchanged")
	return v.watchDocument(ctx)
}

func isOwn(document as.Document) bool { return strings.Contains(document.Text(), ownContent) }

func (v *visit) readDocument(ctx context.Context) (as.Document, error) {
	uda, err := v.ask(ctx, "UDR", as.RepositoryData, as.UDR{User: v.user(), Selection: as.Documents(ownService)})
	if err != nil {
		return as.Document{}, err
	}
	return uda.Data.Document(ownService), nil
}

func (v *visit) writeDocument(ctx context.Context, document as.Document) error {
	_, err := v.ask(ctx, "PUR", as.RepositoryData, as.PUR{User: v.user(), Documents: []as.Document{document}})
	return err
}

// probePermissions learns whether a check that may not read documents could write and watch them. An HSS looks at
// permissions first (TS 29.328 6.1.2.1), so requests that can change nothing will do, and other refusals mean nothing.
func (v *visit) probePermissions(ctx context.Context) {
	_ = v.writeDocument(ctx, as.Document{Service: ownService}) // no deletion has the sequence number 0
	v.probeWatching(ctx)
}

func (v *visit) probeWatching(ctx context.Context) {
	snr := as.SNR{User: v.user(), Selection: as.Documents(ownService), Unsubscribe: true}
	_, _ = v.ask(ctx, "SNR", as.RepositoryData, snr)
}

// watchDocument sees a PNR through. An HSS tells no server of its own writes (TS 29.328 6.1.2.1), so the change
// has to come from the database. The deletion of a document also ends its watch.
func (v *visit) watchDocument(ctx context.Context) error {
	snr := as.SNR{User: v.user(), Selection: as.Documents(ownService), Expiry: new(time.Now().Add(watchTime))}
	if _, err := v.ask(ctx, "SNR", as.RepositoryData, snr); err != nil {
		return err
	}
	v.say("SNR", "watching the document")
	deleted := false
	if v.DeleteStored != nil {
		var err error
		deleted, err = v.DeleteStored(ctx, ownService)
		if err != nil {
			return fmt.Errorf("cannot delete the document in the database, to cause a PNR: %w", err)
		}
	}
	if !deleted {
		v.say("PNR", "not tried: without the database of this HSS, the check cannot cause one")
		return nil
	}
	return v.awaitDeletion(ctx)
}

func (v *visit) awaitDeletion(ctx context.Context) error {
	timeout := time.After(answerTime)
	for {
		select {
		case push := <-v.server.Pushes():
			if v.concerns(push) && !slices.ContainsFunc(push.Data.Documents, isOwn) {
				v.say("PNR", "deleted the document in the database, and %s told of that", push.OriginHost)
				return nil
			}
		case <-timeout:
			return fmt.Errorf("no PNR came within %v of the document's deletion; if another peer is connected as %s "+
				"it may have got it, and otherwise `quintet trace %s` shows what happened",
				answerTime, v.server.Host, v.IMPU)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// removeDocument undoes the PUR.
func (v *visit) removeDocument(ctx context.Context) error {
	if !v.written {
		return nil
	}
	err := v.server.Connect(ctx, v.Address)
	var document as.Document
	if err == nil {
		document, err = v.readDocument(ctx)
	}
	if err == nil && !isOwn(document) {
		return nil
	}
	if err == nil {
		err = v.writeDocument(ctx, document.Deleted())
	}
	if err != nil {
		return fmt.Errorf("%s may still have the document %s, until the next check: %w", v.IMPU, ownService, err)
	}
	v.say("PUR", "deleted the document")
	return nil
}
