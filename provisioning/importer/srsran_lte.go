package importer

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// srsRANDefaultAPN is the APN of srsRAN's example configuration. Its subscriber files name none.
const srsRANDefaultAPN = "srsapn"

// readSRSRANLTE takes the columns QCI and IP_alloc. They are about srsRAN's one APN, which has IPv4 only. The APN
// ims is added to it, since the file cannot say whether the subscriber should have that.
func (s *source) readSRSRANLTE(rec *record) error {
	if !rec.has("qci") && !rec.has("ip_alloc") {
		return nil
	}
	qci, err := strconv.ParseUint(cmp.Or(rec.Values["qci"], "0"), 10, 8)
	if err != nil {
		s.loseLTE(rec, "QCI", "is no number up to 255, so it and IP_alloc are left out")
		return nil
	}
	s.use(apnOption)
	data := foreignAPN{APN: ims.APN{Name: cmp.Or(s.apn, srsRANDefaultAPN), Type: ims.IPv4, QCI: uint8(qci)}}
	if !strings.EqualFold(rec.Values["ip_alloc"], "dynamic") {
		data.addresses = []string{rec.Values["ip_alloc"]}
	}
	voice := *initialEPSProfile.APN("ims")
	voice.ContextID = 0
	apns := []foreignAPN{data}
	if data.Name.Canonical() != voice.Name {
		apns = append(apns, foreignAPN{APN: voice})
	}
	if s.apn == "" {
		s.once(&s.report.NotCarried, s.name,
			"the name of the APN, which is not in the file: it is taken to be "+srsRANDefaultAPN+
				", unless --apn is given")
	}
	s.carryAPNs(rec, "srsran", ims.EPSProfile{}, apns)
	return nil
}
