// Package simulator plays the other side of Cx: an I-CSCF and S-CSCF in one, and a phone. It serves
// `quintet check`, load generation and tests. Bare clause numbers refer to TS 29.229.
package simulator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/tlsfiles"
)

const (
	maxRedirects = 4
	// maxPushes is how many pushes wait for Next. Beyond it the oldest are forgotten.
	maxPushes = 4096
	leaveTime = 2 * time.Second
)

// Config describes a CSCF. Only Realm is required.
type Config struct {
	Realm string
	Host  string         // Origin-Host; default scscf. and the realm
	Name  ims.ServerName // default sip: and the host
	// DestinationRealm defaults to the realm of the peer that is dialled.
	DestinationRealm string
	// DestinationHost is left out if empty.
	DestinationHost string
	TLS             *tlsfiles.Files
	Timeout         time.Duration // for an answer; default 10 s
	// Respond chooses the answer to a PPR or RTR, and must not block. Nil accepts all.
	Respond func(*Push) Reply
	// NoRedirects makes a 3006 an answer like any other.
	NoRedirects bool
}

// CSCF is a simulated I-CSCF and S-CSCF. Its methods are safe for concurrent use.
type CSCF struct {
	// Config has its defaults filled in, and must not be changed.
	Config

	node   *diameter.Node
	pushes chan *Push

	mu    sync.Mutex
	home  *diameter.Peer
	peers map[diameter.Address]*diameter.Peer
}

// Dial returns a CSCF that is connected to an HSS, a relay or a Subscription Locator.
func Dial(ctx context.Context, address diameter.Address, config Config) (*CSCF, error) {
	config.Host = cmp.Or(config.Host, "scscf."+config.Realm)
	config.Name = cmp.Or(config.Name, ims.ServerName("sip:"+config.Host))
	c := &CSCF{
		Config: config,
		pushes: make(chan *Push, maxPushes),
		peers:  map[diameter.Address]*diameter.Peer{},
	}
	var err error
	c.node, err = diameter.NewNode(diameter.Config{
		OriginHost:     c.Host,
		OriginRealm:    c.Realm,
		ProductName:    "Quintet simulator",
		Applications:   []diameter.Application{cx.CSCF()},
		Handler:        c.receive,
		TLS:            c.TLS,
		RequestTimeout: c.Timeout,
	})
	if err != nil {
		return nil, err
	}
	if err := c.Connect(ctx, address); err != nil {
		c.Drop()
		return nil, err
	}
	return c, nil
}

// Connect sends all further requests to address, which it dials unless that connection is open.
func (c *CSCF) Connect(ctx context.Context, address diameter.Address) error {
	peer, err := c.Link(ctx, address)
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.home = peer
	}
	return err
}

// Link returns the open connection to address, dialling if there is none.
func (c *CSCF) Link(ctx context.Context, address diameter.Address) (*diameter.Peer, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	peer := c.peers[address]
	if peer != nil && peer.Usable() {
		return peer, nil
	}
	peer, err := c.node.Dial(ctx, address)
	if err == nil {
		c.peers[address] = peer
	}
	return peer, err
}

// Peer returns the connection that requests go out on.
func (c *CSCF) Peer() *diameter.Peer {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.home
}

// Close sends each peer a DPR and disconnects. Pushes that have no answer yet stay unanswered.
func (c *CSCF) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), leaveTime)
	defer cancel()
	for _, peer := range c.node.Peers() {
		peer.Close(ctx)
	}
	c.Drop()
}

// Drop closes all connections without waiting for the peers, as a crash would.
func (c *CSCF) Drop() {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	_ = c.node.Shutdown(ctx) // it only reports that ctx has ended
}

// Do sends a request and waits for its answer, following redirects (RFC 6733 6.1.8). A refusal is
// an Answer, not an error. A MAR or SAR without a ServerName gets the CSCF's.
func (c *CSCF) Do(ctx context.Context, request Request) (*Answer, error) {
	request = request.from(c.Name)
	peer := c.Peer()
	host := c.DestinationHost
	var via []diameter.Address
	for {
		realm := cmp.Or(c.DestinationRealm, peer.Realm)
		message, err := peer.Request(ctx, cx.ApplicationID, request.Command(), host, realm, request.Encode)
		if err != nil {
			return nil, err
		}
		answer, err := Decode(message)
		if err != nil {
			return nil, err
		}
		answer.Redirected = via
		if answer.Result != redirectIndication || c.NoRedirects {
			return answer, nil
		}
		if len(via) == maxRedirects {
			return nil, fmt.Errorf("redirected more than %d times, last by %s: the locators point at each other",
				maxRedirects, peer.Host)
		}
		var address diameter.Address
		peer, address, err = c.follow(ctx, answer)
		if err != nil {
			return nil, err
		}
		via = append(via, address)
		host = peer.Host
		if peer.Relay {
			host = address.Host
		}
	}
}

// follow connects to the first Redirect-Host that can be reached.
func (c *CSCF) follow(ctx context.Context, redirect *Answer) (*diameter.Peer, diameter.Address, error) {
	var failures []error
	for _, uri := range redirect.RedirectHosts {
		address, err := diameter.ParseAddress(uri)
		if err != nil {
			failures = append(failures, err)
			continue
		}
		peer, err := c.Link(ctx, address)
		if err == nil {
			return peer, address, nil
		}
		failures = append(failures, err)
	}
	cause := cmp.Or(errors.Join(failures...), errors.New("it has no Redirect-Host"))
	return nil, diameter.Address{}, fmt.Errorf("cannot follow the redirect from %s: %w", redirect.OriginHost(), cause)
}
