package eps

import (
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
)

// restorationLifetime is how long a request for P-CSCF restoration may wait for the MME. By then the phone has
// probably registered again, and the IDR would only cut off its calls.
const restorationLifetime = 5 * time.Minute

// BeginRestoration returns the IDR that has the MME of this host name give the phone another P-CSCF
// (TS 23.380 5.4). It returns nil if the card has left that MME, or if the request is too old.
func BeginRestoration(sub *ims.Subscription, now time.Time, host string, push ims.MMEPush) *IDR {
	a := attachedAt(sub, push.IMSI, host)
	if a == nil || now.Sub(time.Unix(push.AskedAt, 0)) > restorationLifetime {
		return nil
	}
	return &IDR{To: a.MME.Destination(), IMSI: push.IMSI}
}
