package server

import (
	"log/slog"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/internal/tlsfiles"
)

// Endpoint is the Diameter side of an HSS or a locator, as the settings describe it.
type Endpoint struct {
	// Config lacks only the handler and the callbacks.
	Config diameter.Config

	settings        *settings.Settings
	listen, connect []diameter.Address
}

// NewEndpoint checks the Diameter settings.
func NewEndpoint(s *settings.Settings, log *slog.Logger) (*Endpoint, error) {
	e := &Endpoint{settings: s, Config: diameter.Config{
		OriginHost:     s.OriginHost,
		OriginRealm:    s.Realm,
		ExtraHosts:     s.ExtraHosts,
		ExtraRealms:    s.ExtraRealms,
		Logger:         log,
		Watchdog:       s.WatchdogInterval,
		RequestTimeout: s.PushTimeout,
	}}
	for _, a := range applications(s) {
		protocol, err := a.admitting(s)
		if err != nil {
			return nil, err
		}
		e.Config.Applications = append(e.Config.Applications, protocol)
	}
	var err error
	if e.listen, err = parseAddresses(s.DiameterListen); err != nil {
		return nil, s.Invalid("diameter-listen", err)
	}
	if e.connect, err = parseAddresses(s.DiameterConnect); err != nil {
		return nil, s.Invalid("diameter-connect", err)
	}
	if s.DiameterTLSCert != "" {
		paths := tlsfiles.Paths{Cert: s.DiameterTLSCert, Key: s.DiameterTLSKey, CA: s.DiameterTLSCA}
		e.Config.TLS, err = tlsfiles.Load(paths, log)
		if err != nil {
			return nil, s.Invalid("diameter-tls-cert", err)
		}
	}
	return e, nil
}

func parseAddresses(texts []string) ([]diameter.Address, error) {
	addresses := make([]diameter.Address, len(texts))
	for i, text := range texts {
		var err error
		if addresses[i], err = diameter.ParseAddress(text); err != nil {
			return nil, err
		}
	}
	return addresses, nil
}

// Open makes node listen and dial, and returns where it listens.
func (e *Endpoint) Open(node *diameter.Node) ([]diameter.Address, error) {
	var bound []diameter.Address
	for _, address := range e.listen {
		actual, err := node.Listen(address)
		if err != nil {
			return nil, err
		}
		bound = append(bound, actual)
	}
	for _, address := range e.connect {
		if err := node.KeepConnected(address); err != nil {
			return nil, e.settings.Invalid("diameter-connect", err)
		}
	}
	return bound, nil
}
