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
	var home []ims.PLMN
	for _, plmn := range s.HomePLMNs {
		home = append(home, ims.PLMN(plmn))
	}
	return &ims.Policy{
		ServesLTE:                s.ServesLTE(),
		DefaultSCSCFs:            defaults,
		HomeNetworks:             append([]string{s.Realm}, s.ExtraRealms...),
		UnknownSelectsAKA:        s.UnknownSelectsAKA,
		MaxVectors:               s.MaxVectors,
		Sequence:                 s.Sequence,
		ClearSeparationBit:       s.ClearsSeparationBit(),
		HomePLMNs:                home,
		UnknownIMSI:              s.UnknownIMSIResult,
		UnansweredPushTerminates: s.UnansweredPPRSendsRTR,
	}
}
