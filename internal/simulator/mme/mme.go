// Package mme plays the other side of S6a: an MME, and the LTE side of a phone. It serves `quintet check --lte`
// and tests. Its AVPs are those of go-diameter's dictionary, so it shares no codec with the node.
// Bare clause numbers refer to TS 29.272.
package mme

import (
	"cmp"
	"context"
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/simulator/client"
)

// PLMN is a Visited-PLMN-Id as it is sent (7.3.9). A valid one has 3 bytes.
type PLMN string

// TestPLMN is the network with MCC 001 and MNC 01.
const TestPLMN PLMN = "\x00\xf1\x10"

// Config describes an MME. Only Realm is required; Host defaults to mme. and the realm.
type Config struct {
	client.Config
	// PLMN is the network that the MME serves; default TestPLMN.
	PLMN PLMN
	// Respond chooses the answer to a CLR, IDR, DSR or RSR, and must not block. Nil accepts all.
	Respond func(*Push) Reply
}

// MME is a simulated MME. It keeps nothing of its users. Its methods are safe for concurrent use.
type MME struct {
	*client.Client
	PLMN PLMN

	respond func(*Push) Reply
	pushes  client.Inbox[*Push]
}

// Dial returns an MME that is connected to an HSS, a relay or a Subscription Locator.
func Dial(ctx context.Context, address diameter.Address, config Config) (*MME, error) {
	config.Host = cmp.Or(config.Host, "mme."+config.Realm)
	m := &MME{PLMN: cmp.Or(config.PLMN, TestPLMN), respond: config.Respond, pushes: client.NewInbox[*Push]()}
	if m.respond == nil {
		m.respond = Accept
	}
	definitions, err := dictionary()
	if err != nil {
		return nil, err
	}
	s6a := client.Application{ID: diam.TGPP_S6A_APP_ID, Dictionary: definitions, Handle: m.receive}
	m.Client, err = client.Dial(ctx, address, s6a, config.Config)
	if err != nil {
		return nil, err
	}
	return m, nil
}

// Do sends a request and waits for its answer, following redirects. A refusal is an Answer, not an error.
func (m *MME) Do(ctx context.Context, request Request) (*Answer, error) {
	received, err := m.Call(ctx, request.command(), request.body(m.PLMN))
	if err != nil {
		return nil, err
	}
	answer, err := decodeAnswer(received)
	if err != nil {
		return nil, fmt.Errorf("the answer from %s is malformed: %w", received.OriginHost, err)
	}
	return answer, nil
}
