package server

import "github.com/quintet-hss/quintet/internal/settings"

// Reload puts the lists of peers, agents, realms and hosts of next in force. It ignores the other
// settings. After an error, nothing has changed.
func (srv *Server) Reload(next *settings.Settings) error {
	if err := srv.reloadDiameter(next); err != nil {
		return err
	}
	// The extra realms are home networks too.
	inForce := *srv.settings
	inForce.ExtraRealms = next.ExtraRealms
	inForce.AllowS6a = next.AllowS6a
	policy := Policy(&inForce)
	for _, answerer := range srv.exchanges {
		answerer.SetPolicy(policy)
	}
	return nil
}

// Reload is as [Server.Reload].
func (l *Locator) Reload(next *settings.Settings) error {
	if err := checkShards(next.Shards); err != nil {
		return next.Invalid("shard", err)
	}
	return l.reloadDiameter(next)
}

func (f *frontEnd) reloadDiameter(next *settings.Settings) error {
	endpoint, err := NewEndpoint(next, f.log)
	if err != nil {
		return err
	}
	return f.node.Reconfigure(endpoint.Config)
}
