package server

import (
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/settings"
)

// Policy returns the settings that the rules depend on.
func Policy(s *settings.Settings) *ims.Policy {
	var defaults []ims.ServerName
	for _, name := range s.DefaultSCSCFs {
		defaults = append(defaults, ims.ServerName(name))
	}
	return &ims.Policy{
		DefaultSCSCFs:            defaults,
		HomeNetworks:             append([]string{s.Realm}, s.ExtraRealms...),
		UnknownSelectsAKA:        s.UnknownSelectsAKA,
		MaxVectors:               s.MaxVectors,
		Sequence:                 s.Sequence,
		ClearSeparationBit:       s.ClearAMFSeparationBit,
		UnansweredPushTerminates: s.UnansweredPPRSendsRTR,
	}
}
