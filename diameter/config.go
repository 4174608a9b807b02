package diameter

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/quintet-hss/quintet/internal/tlsfiles"
)

// Config describes a node. OriginHost, OriginRealm and Applications are
// required; any other zero field takes its default.
type Config struct {
	OriginHost  string
	OriginRealm string
	ExtraHosts  []string // further Destination-Hosts that are served
	ExtraRealms []string // further Destination-Realms that are served
	ProductName string   // default "Quintet"
	// Applications each have their own dictionary, and their own peers.
	Applications []Application

	// Handler gets each valid request of the applications' Commands, in arrival
	// order, on the goroutine that reads the connection. It must not block.
	Handler func(*Request)
	// OnRefusal sees each refusal that the node makes by itself, CERs included,
	// but not the handler's. The request may be malformed. It must not block.
	OnRefusal func(*Request, Fault)
	// OnPeersChanged is called, from any goroutine, after Peers or Route may
	// have changed. It must not block.
	OnPeersChanged func()

	TLS    *tlsfiles.Files // needed, with a CA, for tls:// addresses
	Logger *slog.Logger    // default: no log

	Watchdog         time.Duration // Tw; default 30 s, at least 6 s
	Reconnect        time.Duration // Tc; default 30 s
	UnwelcomePause   time.Duration // replaces Tc after a DPR that asks us to stay away; default 5 min
	HandshakeTimeout time.Duration // to connect, and for TLS and the CER or CEA; default 10 s
	RequestTimeout   time.Duration // for the answer to a request of ours; default 10 s

	MaxMessageBytes          int // in either direction; default 1 MiB
	MaxInFlight              int // unanswered requests of the node, of which a peer gets a share; default 8192
	MaxQueuedBytes           int // per connection, of output and of unanswered requests; default 16 MiB
	MaxConnections           int // accepted ones; default 1024
	MaxConnectionsPerAddress int // default 256
}

const (
	minWatchdog = 6 * time.Second // RFC 3539 3.4.1
	// A refusal can repeat parts of its request, and must still fit the header's length field.
	maxMessageLimit = lengthMask / 4
)

func (c *Config) setDefaults() {
	c.ProductName = cmp.Or(c.ProductName, "Quintet")
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	c.Watchdog = cmp.Or(c.Watchdog, 30*time.Second)
	c.Reconnect = cmp.Or(c.Reconnect, 30*time.Second)
	c.UnwelcomePause = cmp.Or(c.UnwelcomePause, 5*time.Minute)
	c.HandshakeTimeout = cmp.Or(c.HandshakeTimeout, 10*time.Second)
	c.RequestTimeout = cmp.Or(c.RequestTimeout, 10*time.Second)
	c.MaxMessageBytes = cmp.Or(c.MaxMessageBytes, defaultMaxMessageBytes)
	c.MaxInFlight = cmp.Or(c.MaxInFlight, 8192)
	c.MaxQueuedBytes = cmp.Or(c.MaxQueuedBytes, 16<<20)
	c.MaxConnections = cmp.Or(c.MaxConnections, 1024)
	c.MaxConnectionsPerAddress = cmp.Or(c.MaxConnectionsPerAddress, 256)
}

func (c *Config) validateNames() error {
	for _, name := range slices.Concat([]string{c.OriginHost, c.OriginRealm}, c.ExtraHosts, c.ExtraRealms) {
		if !isIdentity([]byte(name)) {
			return fmt.Errorf(
				"%q cannot be a Diameter host or realm: use a domain name in ASCII, such as ims.example.org", name)
		}
	}
	return nil
}

func (c *Config) validateApplications() error {
	if len(c.Applications) == 0 {
		return errors.New("the Diameter node has no application")
	}
	seen := map[uint32]bool{}
	for _, app := range c.Applications {
		switch {
		case app.ID == baseApplication:
			return errors.New("the Diameter application has no id")
		case seen[app.ID]:
			return fmt.Errorf("the Diameter application %d is listed twice", app.ID)
		case len(app.Commands) > 0 && c.Handler == nil:
			return errors.New("the Diameter application has commands but no handler")
		}
		seen[app.ID] = true
	}
	return nil
}

func (c *Config) validate() error {
	if err := c.validateApplications(); err != nil {
		return err
	}
	if err := c.validateNames(); err != nil {
		return err
	}
	largestMessage := min(maxMessageLimit, c.MaxQueuedBytes/8)
	switch {
	case c.Watchdog < minWatchdog:
		return fmt.Errorf("the watchdog interval is %s; RFC 3539 requires at least %s", c.Watchdog, minWatchdog)
	case min(c.Reconnect, c.UnwelcomePause, c.HandshakeTimeout, c.RequestTimeout) < 0,
		min(c.MaxMessageBytes, c.MaxInFlight, c.MaxConnections, c.MaxConnectionsPerAddress) < 0:
		return errors.New("a Diameter limit or timeout is negative")
	case c.MaxMessageBytes > largestMessage:
		return fmt.Errorf("the message size limit is %d octets; it can be at most %d",
			c.MaxMessageBytes, largestMessage)
	}
	return nil
}
