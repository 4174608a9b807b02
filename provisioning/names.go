package provisioning

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// ParseIMPI reads a private identity. One without a domain gets the realm.
func (s *Service) ParseIMPI(text string) (ims.IMPI, error) {
	if text != "" && !strings.Contains(text, "@") {
		text += "@" + s.options.Realm
	}
	return ims.ParseIMPI(text)
}

// findableIMPI is ParseIMPI for a look-up: what is no IMPI is not found.
func (s *Service) findableIMPI(text string) (ims.IMPI, error) {
	impi, err := s.ParseIMPI(text)
	if err != nil {
		return "", fmt.Errorf("%w: the private identity %w", notFound(store.Ref{ID: text}), err)
	}
	return impi, nil
}

// ParseIMPU reads a user's public identity. Without a scheme, +digits is a tel URI and all else a
// SIP URI; a SIP URI without a domain gets the realm.
func (s *Service) ParseIMPU(text string) (ims.IMPU, error) {
	qualified := strings.Contains(text, "@")
	switch scheme, _, hasScheme := strings.Cut(text, ":"); {
	case text == "" || strings.HasSuffix(text, ":"):
		return ims.ParseIMPU(text)
	case hasScheme && !strings.Contains(scheme, "@"):
	case text[0] == '+' && !qualified:
		text = "tel:" + text
	default:
		text = "sip:" + text
	}
	if !qualified && !strings.HasPrefix(strings.ToLower(text), "tel:") {
		text += "@" + s.options.Realm
	}
	return ims.ParseIMPU(text)
}

// Ref finds a subscription by whatever an administrator has at hand: its id, an IMPI or an IMPU.
func (s *Service) Ref(identity string) store.Ref {
	ref := store.Ref{ID: identity}
	if impi, err := s.ParseIMPI(identity); err == nil && (identity[0] != '+' || strings.Contains(identity, "@")) {
		ref.Identity = string(impi)
	} else if impu, err := ims.ParseIMPU(identity); err == nil && strings.Contains(identity, ".") {
		ref.Identity = string(impu) // a PSI that is only a domain, unless settle finds none
	} else if impu, err := s.ParseIMPU(identity); err == nil {
		ref.Identity = string(impu)
	}
	return ref
}

// asUser is the other reading of a ref such as sip:alice.smith, which [Service.Ref] takes for the
// domain of a PSI: a user of the realm. ok is false if there is no other reading.
func (s *Service) asUser(ref store.Ref) (_ store.Ref, ok bool) {
	if ref.Identity == "" || strings.Contains(ref.Identity, "@") {
		return ref, false
	}
	impu, err := s.ParseIMPU(ref.ID)
	if err != nil || string(impu) == ref.Identity {
		return ref, false
	}
	return store.Ref{ID: ref.ID, Identity: string(impu)}, true
}

// settle chooses between the two readings. A PSI that exists wins, since it has no longer spelling.
func (s *Service) settle(ctx context.Context, ref store.Ref) (store.Ref, error) {
	user, ambiguous := s.asUser(ref)
	if !ambiguous {
		return ref, nil
	}
	_, err := s.store.Get(ctx, store.Ref{Identity: ref.Identity})
	if errors.Is(err, store.ErrNotFound) {
		return user, nil
	} else if errors.As(err, new(*store.DamagedError)) {
		return ref, nil
	}
	return ref, err
}

// IDOf returns the id that a document has or defaults to, or "" if it has no valid IMPI.
func (s *Service) IDOf(doc *Document) string {
	if doc.ID != "" || len(doc.PrivateIdentities) == 0 {
		return doc.ID
	}
	impi, _ := s.ParseIMPI(doc.PrivateIdentities[0].IMPI)
	return string(impi)
}

// identityIn returns the IMPI or IMPU that ref names in a subscription, or "" if it names the whole.
func identityIn(id string, ref store.Ref) string {
	if id == ref.ID && ref.Identity != id { // the id "alice" is not short for her IMPI
		return ""
	}
	return ref.Identity
}
