package provisioning

import (
	"context"
	"errors"
	"fmt"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// PasswordHolder returns the IMPI whose password goes with a name. That is the name itself if it is an IMPI, and
// otherwise the only IMPI with a password among those that may use the number, IMPU or subscription.
//
// A portal, which may read nothing, gets the errors too. So they repeat only the name that was given.
func (s *Service) PasswordHolder(ctx context.Context, name string) (ims.IMPI, error) {
	_, impi, err := s.RecordOf(ctx, name)
	if !errors.Is(err, ErrNotFound) {
		return impi, err
	}
	found, err := s.locate(ctx, s.Ref(name))
	if err != nil {
		return "", err
	}
	if found.inRange {
		return "", &store.ConflictError{
			Identity: name,
			Problem:  "is only one number of a range, and all of them share the password: name the private identity",
		}
	}
	record, err := s.record(ctx, found.ref)
	if err != nil {
		return "", err
	}
	var holders []ims.IMPI
	for _, private := range document.Describe(record.Subscription).PrivatesOf(identityIn(record.ID, found.ref)) {
		if private.Digest != nil {
			holders = append(holders, ims.IMPI(private.IMPI))
		}
	}
	switch len(holders) {
	case 0:
		return "", fmt.Errorf("%s %w", name, ErrNoDigest)
	case 1:
		return holders[0], nil
	}
	return "", &store.ConflictError{Identity: name, Problem: "has several private identities with a password: name one"}
}
