// Package client is a Diameter client made of go-diameter's connections, messages and dictionaries. It shares no
// codec with the node, so a simulated peer that is built on it notices what the node's own codec gets wrong.
//
// The package connects, sends requests, follows redirects and answers the base protocol. It knows no application.
// A simulated peer describes its messages as structs with go-diameter's `avp` tags.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/tlsfiles"
)

const (
	// Vendor3GPP is the Vendor-Id of 3GPP.
	Vendor3GPP = 10415

	defaultTimeout = 10 * time.Second
	leaveTime      = 2 * time.Second
	maxRedirects   = 4
)

// Application is one of 3GPP's applications, as a simulated peer plays it.
type Application struct {
	ID uint32
	// Dictionary must have the base protocol and the application: see NewDictionary.
	Dictionary *dict.Parser
	// Handle gets each of the application's requests, in order of arrival. It must not block.
	Handle func(*Request)
}

// Config describes a client. Host and Realm are required.
type Config struct {
	Host, Realm string
	// Product is the Product-Name of the CER; default "Quintet simulator".
	Product string
	// DestinationRealm defaults to the realm of the peer that is dialled.
	DestinationRealm string
	// DestinationHost is left out if empty.
	DestinationHost string
	TLS             *tlsfiles.Files
	Timeout         time.Duration // for a connection or an answer; default 10 s
	// NoRedirects makes a 3006 an answer like any other.
	NoRedirects bool
}

// Client holds the connections of one simulated peer. Its methods are safe for concurrent use.
type Client struct {
	// Config has its defaults filled in, and must not be changed.
	Config

	application Application

	mu    sync.Mutex
	home  *Link
	links map[diameter.Address]*Link
}

// Dial returns a client that is connected to an HSS, a relay or a Subscription Locator. If the peer refuses
// the CER, the error wraps a *diameter.Fault with its Result-Code.
func Dial(ctx context.Context, address diameter.Address, application Application, config Config) (*Client, error) {
	config.Timeout = cmp.Or(config.Timeout, defaultTimeout)
	c := &Client{Config: config, application: application, links: map[diameter.Address]*Link{}}
	if err := c.Connect(ctx, address); err != nil {
		return nil, err
	}
	return c, nil
}

// Connect sends all further requests to address, which it dials unless that connection is open.
func (c *Client) Connect(ctx context.Context, address diameter.Address) error {
	link, err := c.linkTo(ctx, address)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.home = link
	return nil
}

// linkTo returns the open connection to address, dialling if there is none.
func (c *Client) linkTo(ctx context.Context, address diameter.Address) (*Link, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if link := c.links[address]; link != nil && link.Err() == nil {
		return link, nil
	}
	link, err := c.open(ctx, address)
	if err != nil {
		return nil, fmt.Errorf("cannot connect to %s: %w", address, err)
	}
	c.links[address] = link
	return link, nil
}

// Link returns the connection that requests go out on.
func (c *Client) Link() *Link {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.home
}

// Close sends each peer a DPR and disconnects. Requests that have no answer yet stay unanswered.
func (c *Client) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), leaveTime)
	defer cancel()
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, link := range c.links {
		link.leave(ctx)
	}
}

// Drop closes all connections without a word to the peers, as a crash would.
func (c *Client) Drop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, link := range c.links {
		link.end(errClosed)
	}
}

// Call sends a request and waits for its answer, following redirects (RFC 6733 6.1.8). A refusal is an Answer,
// not an error. The request begins with the AVPs that all of 3GPP's requests have, and body follows.
func (c *Client) Call(ctx context.Context, command uint32, body Body) (*Answer, error) {
	link := c.Link()
	host := c.DestinationHost
	var via []diameter.Address
	for {
		request, err := c.newRequest(command, host, cmp.Or(c.DestinationRealm, link.Realm), body)
		if err != nil {
			return nil, err
		}
		answer, err := link.call(ctx, request)
		if err != nil {
			return nil, err
		}
		answer.Redirected = via
		if answer.Result != diam.RedirectIndication || c.NoRedirects {
			return answer, nil
		}
		if len(via) == maxRedirects {
			return nil, fmt.Errorf("redirected more than %d times, last by %s: the locators point at each other",
				maxRedirects, link.Host)
		}
		link, err = c.follow(ctx, answer)
		if err != nil {
			return nil, fmt.Errorf("cannot follow the redirect from %s: %w", answer.OriginHost, err)
		}
		via = append(via, link.Address)
		host = link.Host
		if link.relay {
			host = link.Address.Host
		}
	}
}

// follow connects to the first Redirect-Host that can be reached.
func (c *Client) follow(ctx context.Context, redirect *Answer) (*Link, error) {
	if len(redirect.RedirectHosts) == 0 {
		return nil, errors.New("it has no Redirect-Host")
	}
	var failures []error
	for _, uri := range redirect.RedirectHosts {
		address, err := diameter.ParseAddress(uri)
		if err != nil {
			failures = append(failures, err)
			continue
		}
		link, err := c.linkTo(ctx, address)
		if err == nil {
			return link, nil
		}
		failures = append(failures, err)
	}
	return nil, errors.Join(failures...)
}
