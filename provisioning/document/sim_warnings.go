package document

import (
	"fmt"

	"github.com/quintet-hss/quintet/internal/ims"
)

// SIMWarnings warns of each SIM that lacks the public identity with which a USIM registers (TS 23.003 13.4B).
// That is no error, because a card that also has an ISIM registers with the identities that are stored on it.
func SIMWarnings(sub *ims.Subscription) (warnings []string) {
	if sub.IMSDisabled {
		return nil
	}
	for _, private := range sub.Privates {
		if private.AKA == nil || private.IMPI.IMSI() == "" {
			continue
		}
		temporary := ims.IMPU("sip:" + private.IMPI)
		set, _ := sub.Public(temporary)
		if set == nil || !set.Admits(private.IMPI) {
			warnings = append(warnings, fmt.Sprintf(
				"the SIM of %s cannot register unless it has an ISIM: a USIM registers as %s, "+
					"so add that identity, barred, to its implicit set", private.IMPI, temporary))
		}
	}
	return warnings
}
