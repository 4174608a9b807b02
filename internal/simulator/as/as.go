// Package as plays the other side of Sh: an application server. It serves `quintet check --sh` and tests. It reads
// and writes its messages with go-diameter and its XML with encoding/xml, so it shares no codec with the node.
// Bare clause numbers refer to TS 29.329.
package as

import (
	"cmp"
	"context"
	"fmt"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/client"
)

// Config describes an application server. Only Realm is required; Host defaults to as. and the realm.
type Config struct {
	client.Config
	// Respond chooses the result of a PNA, and must not block. Nil accepts all.
	Respond func(*Push) ims.Result
}

// Server is a simulated application server. It keeps nothing of its users. Its methods are safe for concurrent use.
type Server struct {
	*client.Client

	respond func(*Push) ims.Result
	pushes  client.Inbox[*Push]
}

// Dial returns an application server that is connected to an HSS, a relay or a Subscription Locator.
func Dial(ctx context.Context, address diameter.Address, config Config) (*Server, error) {
	config.Host = cmp.Or(config.Host, "as."+config.Realm)
	s := &Server{respond: config.Respond, pushes: client.NewInbox[*Push]()}
	if s.respond == nil {
		s.respond = Accept
	}
	definitions, err := dictionary()
	if err != nil {
		return nil, err
	}
	sh := client.Application{ID: ApplicationID, Dictionary: definitions, Handle: s.receive}
	s.Client, err = client.Dial(ctx, address, sh, config.Config)
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Do sends a request and waits for its answer, following redirects. A refusal is an Answer, not an error.
func (s *Server) Do(ctx context.Context, request Request) (*Answer, error) {
	received, err := s.Call(ctx, request.command(), request.body())
	if err != nil {
		return nil, err
	}
	answer, err := decodeAnswer(received)
	if err != nil {
		return nil, fmt.Errorf("the answer from %s is %w: %w", received.OriginHost, ErrMalformed, err)
	}
	return answer, nil
}
