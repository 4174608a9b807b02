package access

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/auth"
)

const (
	loginLifetime = 12 * time.Hour
	// maxLogins is how many logins one token has at a time. One more ends the oldest.
	maxLogins = 100
)

// ErrNotLoggedIn says that a login was never made, has lapsed or was ended, or that its token has
// expired or was revoked.
var ErrNotLoggedIn = errors.New("not logged in")

// LogIn exchanges a token that may read for the secret of a login, so that a browser need not keep
// the token. The secret is valid on every node, but only for [Service.LoggedIn].
func (s *Service) LogIn(ctx context.Context, tokenSecret string) (string, error) {
	token, err := s.Authenticate(ctx, tokenSecret)
	if err != nil {
		return "", err
	}
	if err := token.Role.Check(MayRead); err != nil {
		return "", err
	}
	secret := rand.Text()
	added, err := auth.AddLogin(ctx, s.store, hashToken(secret), hashToken(tokenSecret), loginLifetime, maxLogins)
	if err != nil {
		return "", err
	}
	if !added {
		return "", ErrUnknownToken
	}
	return secret, nil
}

// LoggedIn returns the token behind a login, or ErrNotLoggedIn.
func (s *Service) LoggedIn(ctx context.Context, secret string) (Token, error) {
	token, err := auth.TokenByLogin(ctx, s.store, hashToken(secret))
	if err != nil {
		return Token{}, err
	}
	if token == nil {
		return Token{}, ErrNotLoggedIn
	}
	return describeToken(*token), nil
}

// LogOut ends a login, on every node at once.
func (s *Service) LogOut(ctx context.Context, secret string) error {
	return s.store.Transact(ctx, func(tx *store.Tx) error { return auth.DeleteLogin(ctx, tx, hashToken(secret)) })
}
