package simulator

import (
	"cmp"
	"slices"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
)

// Request is a UAR, MAR, SAR or LIR. Command and Encode are what diameter.Peer.Send needs.
// An empty text is left out, even where Cx requires the AVP, so that tests can send bad requests.
type Request interface {
	Command() uint32
	Encode(*diameter.Builder)
	// from fills in what an S-CSCF of this name would.
	from(ims.ServerName) Request
}

// Extra adds AVPs of the caller's own to the end of a message. It may be nil.
type Extra func(*diameter.Builder)

// UAR is a User-Authorization-Request (6.1.1).
type UAR struct {
	IMPI, IMPU string
	// VisitedNetwork defaults to the IMPI's domain.
	VisitedNetwork string
	Type           ims.AuthorizationType
	Emergency      bool
	Features       ims.Features
	Extra          Extra
}

func (UAR) Command() uint32               { return cx.UserAuthorization }
func (r UAR) from(ims.ServerName) Request { return r }

func (r UAR) Encode(b *diameter.Builder) {
	begin(b, r.Features, r.IMPI, r.IMPU)
	b.Text(tgpp.VisitedNetworkIdentifier, cmp.Or(r.VisitedNetwork, ims.IMPI(r.IMPI).Realm()))
	addNumber(b, cx.UserAuthorizationType, uint32(r.Type))
	addNumber(b, cx.UARFlags, bit(r.Emergency))
	r.Extra.add(b)
}

// MAR is a Multimedia-Auth-Request (6.1.7).
type MAR struct {
	IMPI, IMPU string
	ServerName ims.ServerName
	Scheme     ims.Scheme
	Vectors    uint32 // default 1
	Resync     *ims.Resync
	Features   ims.Features
	Extra      Extra
}

func (MAR) Command() uint32 { return cx.MultimediaAuth }

func (r MAR) from(name ims.ServerName) Request {
	r.ServerName = cmp.Or(r.ServerName, name)
	return r
}

func (r MAR) Encode(b *diameter.Builder) {
	begin(b, r.Features, r.IMPI, r.IMPU)
	b.Group(cx.SIPAuthDataItem, func() {
		addText(b, cx.SIPAuthenticationScheme, string(r.Scheme))
		if r.Resync != nil {
			b.Bytes(cx.SIPAuthorization, slices.Concat(r.Resync.RAND[:], r.Resync.AUTS[:]))
		}
	})
	b.Uint32(cx.SIPNumberAuthItems, max(r.Vectors, 1))
	addText(b, tgpp.ServerName, string(r.ServerName))
	r.Extra.add(b)
}

// SAR is a Server-Assignment-Request (6.1.3).
type SAR struct {
	IMPI, IMPU string
	// MoreIMPUs follow IMPU, as a de-registration allows.
	MoreIMPUs  []string
	Wildcard   string
	ServerName ims.ServerName
	Type       ims.AssignmentType
	// RestorationInfo is the content of SCSCF-Restoration-Info.
	RestorationInfo      diameter.AVPs
	DataAvailable        bool
	MultipleRegistration bool
	PCSCFRestoration     bool
	Features             ims.Features
	Extra                Extra
}

func (SAR) Command() uint32 { return cx.ServerAssignment }

func (r SAR) from(name ims.ServerName) Request {
	r.ServerName = cmp.Or(r.ServerName, name)
	return r
}

func (r SAR) Encode(b *diameter.Builder) {
	begin(b, r.Features, r.IMPI, r.IMPU)
	for _, impu := range r.MoreIMPUs {
		b.Text(tgpp.PublicIdentity, impu)
	}
	addText(b, tgpp.WildcardedPublicIdentity, r.Wildcard)
	addText(b, tgpp.ServerName, string(r.ServerName))
	b.Uint32(cx.ServerAssignmentType, uint32(r.Type))
	b.Uint32(cx.UserDataAlreadyAvailable, bit(r.DataAvailable))
	if r.RestorationInfo != nil {
		b.Bytes(cx.SCSCFRestorationInfo, r.RestorationInfo)
	}
	addNumber(b, cx.MultipleRegistrationIndication, bit(r.MultipleRegistration))
	addNumber(b, cx.SARFlags, bit(r.PCSCFRestoration))
	r.Extra.add(b)
}

// LIR is a Location-Info-Request (6.1.5).
type LIR struct {
	IMPU        string
	Originating bool
	Type        ims.AuthorizationType
	Features    ims.Features
	Extra       Extra
}

func (LIR) Command() uint32               { return cx.LocationInfo }
func (r LIR) from(ims.ServerName) Request { return r }

func (r LIR) Encode(b *diameter.Builder) {
	const originating = 0 // the only value of Originating-Request (6.3.34)
	begin(b, r.Features, "", r.IMPU)
	if r.Originating {
		b.Uint32(cx.OriginatingRequest, originating)
	}
	addNumber(b, cx.UserAuthorizationType, uint32(r.Type))
	r.Extra.add(b)
}

func begin(b *diameter.Builder, features ims.Features, impi, impu string) {
	b.Raw(cx.Preamble)
	if features != 0 {
		cx.AddFeatures(b, tgpp.SupportedFeatures, features)
	}
	addText(b, diameter.UserName, impi)
	addText(b, tgpp.PublicIdentity, impu)
}

func (extra Extra) add(b *diameter.Builder) {
	if extra != nil {
		extra(b)
	}
}

func addText(b *diameter.Builder, def *diameter.Def, value string) {
	if value != "" {
		b.Text(def, value)
	}
}

// addNumber is for AVPs whose absence means zero. It leaves the AVP out if value is zero.
func addNumber(b *diameter.Builder, def *diameter.Def, value uint32) {
	if value != 0 {
		b.Uint32(def, value)
	}
}

func bit(set bool) uint32 {
	if set {
		return 1
	}
	return 0
}
