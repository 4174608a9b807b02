package access

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/auth"
)

// tokenPrefix lets people and secret scanners recognise a token.
const tokenPrefix = "quintet_"

var (
	// tokenName allows only names that need no quoting in a URL, a log or a shell.
	tokenName   = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._@-]{0,63}$`)
	tokenSecret = regexp.MustCompile(`^` + tokenPrefix + `[A-Z2-7]{26,}$`)
)

// ErrUnknownToken says that a bearer token was never made, has expired or was revoked.
var ErrUnknownToken = errors.New("the token is unknown, has expired or was revoked")

// Token describes a bearer token.
type Token struct {
	Name      string     `json:"name"`
	Role      Role       `json:"role" enum:"admin,gateway,portal,provisioner,support,viewer"`
	CreatedAt time.Time  `json:"created_at"`
	ExpiresAt *time.Time `json:"expires_at,omitempty" doc:"Left out if the token never expires"`
}

// NewToken is a token with its secret, which is available only when the token is created.
type NewToken struct {
	Token
	Secret string `json:"token" doc:"The bearer token. Only its hash is stored, so it is never shown again"`
}

// Actor names the token's holder in audit records.
func (t Token) Actor() provisioning.Actor { return provisioning.Actor("token:" + t.Name) }

// Identity tells the token from every other, also from a later one that gets its name.
func (t Token) Identity() string { return t.Name + " " + t.CreatedAt.Format(time.RFC3339Nano) }

func describeToken(stored auth.Token) Token {
	token := Token{Name: stored.Name, Role: Role(stored.Role), CreatedAt: stored.CreatedAt.UTC()}
	if stored.ExpiresAt != nil {
		token.ExpiresAt = new(stored.ExpiresAt.UTC())
	}
	return token
}

// auditDetail describes the token in an audit record.
func (t Token) auditDetail() string {
	detail := "role " + string(t.Role)
	if t.ExpiresAt != nil {
		detail += ", expires " + t.ExpiresAt.Format(time.RFC3339)
	}
	return detail
}

// hashToken returns the hash under which a secret is stored. A secret has at least 128 random bits and
// cannot be guessed, so the hash need be neither salted nor slow.
func hashToken(secret string) []byte {
	hash := sha256.Sum256([]byte(secret))
	return hash[:]
}

// CreateToken makes a token under a name that no other has. If expiresAt is nil, the token never expires.
func (s *Service) CreateToken(
	ctx context.Context, actor provisioning.Actor, name string, role Role, expiresAt *time.Time,
) (*NewToken, error) {
	if !tokenName.MatchString(name) || tokenSecret.MatchString(name) {
		return nil, &ims.FieldError{
			Field:   "name",
			Problem: "must be 1 to 64 letters, digits and . _ @ -, begin with a letter or digit, and not be a token",
		}
	}
	if _, err := ParseRole(string(role)); err != nil {
		return nil, &ims.FieldError{Field: "role", Problem: err.Error()}
	}
	created := &NewToken{Secret: tokenPrefix + rand.Text()}
	err := s.store.Transact(ctx, func(tx *store.Tx) error {
		token, err := auth.AddToken(ctx, tx, name, string(role), hashToken(created.Secret), expiresAt)
		if err != nil {
			return err
		}
		if token == nil {
			return fmt.Errorf("token %s %w; revoke it first, or choose another name", name, provisioning.ErrExists)
		}
		created.Token = describeToken(*token)
		return tx.Audit(ctx, store.AuditRecord{
			Actor:   string(actor),
			Action:  "token.create",
			Subject: name,
			Detail:  created.auditDetail(),
		})
	})
	if err != nil {
		return nil, err
	}
	return created, nil
}

// RevokeToken ends a token's use, on every node at once.
func (s *Service) RevokeToken(ctx context.Context, actor provisioning.Actor, name string) (revoked Token, err error) {
	if tokenSecret.MatchString(name) {
		return revoked, &ims.FieldError{Field: "name", Problem: "must be the token's name, not the token itself"}
	}
	err = s.store.Transact(ctx, func(tx *store.Tx) error {
		token, err := auth.DeleteToken(ctx, tx, name)
		if err != nil {
			return err
		}
		if token == nil {
			return fmt.Errorf("token %.64q %w", name, provisioning.ErrNotFound)
		}
		revoked = describeToken(*token)
		return tx.Audit(ctx, store.AuditRecord{
			Actor:   string(actor),
			Action:  "token.revoke",
			Subject: name,
			Detail:  revoked.auditDetail(),
		})
	})
	return revoked, err
}

// Tokens lists the tokens by name, including those that have expired.
func (s *Service) Tokens(ctx context.Context) ([]Token, error) {
	stored, err := auth.Tokens(ctx, s.store)
	tokens := make([]Token, len(stored))
	for i, token := range stored {
		tokens[i] = describeToken(token)
	}
	return tokens, err
}

// Authenticate returns the token that has this secret, or ErrUnknownToken. It asks the database
// every time, since a cache would keep a revoked token alive.
func (s *Service) Authenticate(ctx context.Context, secret string) (Token, error) {
	if !strings.HasPrefix(secret, tokenPrefix) {
		return Token{}, ErrUnknownToken
	}
	token, err := auth.TokenByHash(ctx, s.store, hashToken(secret))
	if err != nil {
		return Token{}, err
	}
	if token == nil {
		return Token{}, ErrUnknownToken
	}
	return describeToken(*token), nil
}
