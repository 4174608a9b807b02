package sh

import (
	"net/netip"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Selection has the parts of the access keys that a UDR or an SNR gives besides its references (table 7.6.1).
type Selection struct {
	// Services applies to RepositoryData, and Sets to IMSPublicIdentity. Each has no repeats, and is empty
	// if and only if its reference is not asked for.
	Services []ims.ServiceIndication
	Sets     []ims.IdentitySet
	// ServerName is the application server's SIP URI, for InitialFilterCriteria.
	ServerName ims.ServerName
	// Nodes are those whose LocationInformation is asked for.
	Nodes Nodes
}

// Nodes is a choice among the nodes that know a user's location.
type Nodes struct{ MSC, SGSN, MME bool }

// purpose is the message for which a report is written. They differ in how they show data that is not available.
type purpose uint8

const (
	forUDA purpose = iota
	forSNA
	forPNR
)

// report writes the Sh-Data document with the data that a request or a watch names (annex D).
type report struct {
	subject
	Selection
	env        ims.Env
	references []ims.DataReference
	purpose    purpose
	notifEff   bool
	// namesSets gives each identity set the element of its name, in place of PublicIdentifiers (annex C.1).
	namesSets bool

	w xmlWriter
	// hasContent says that the document has something for which it is worth sending.
	hasContent bool
}

// write returns the document, or nil if none of the data is available (6.1.1.1 step 5).
func (r *report) write() []byte {
	r.w = make(xmlWriter, 0, r.expectedSize())
	r.w.shData(func() {
		r.publicIdentifiers()
		r.documents()
		r.w.ifFilled("Sh-IMS-Data", r.imsData)
		r.location(r.Nodes.MSC, "CSLocationInformation")
		r.location(r.Nodes.SGSN, "PSLocationInformation")
		r.w.extensions(1, r.extension)
	})
	if !r.hasContent {
		return nil
	}
	return r.w
}

func (r *report) expectedSize() int {
	size := 512
	for _, service := range r.Services {
		if d := r.repository().Get(service); d != nil {
			size += len(d.Data)
		}
	}
	return size
}

func (r *report) wants(reference ims.DataReference) bool {
	return slices.Contains(r.references, reference)
}

// shows reports whether the element for a reference is written, given whether its data is available. If it is not,
// the element is an empty one.
//
// With Notif-Eff such an element accompanies other data (6.1.1.1 step 5). It may stand alone in a PNR, where it
// says that the data was removed (6.1.4.1), and for two references in an SNA (6.1.3.1 step 10).
func (r *report) shows(reference ims.DataReference, available bool) bool {
	alwaysInSNA := reference == SCSCFName || reference == InitialFilterCriteria
	standsAlone := available || r.purpose == forPNR || r.purpose == forSNA && alwaysInSNA
	r.hasContent = r.hasContent || standsAlone
	return standsAlone || r.notifEff
}

// text writes the element of a reference whose data is one text, and is not available if that is empty.
func (r *report) text(reference ims.DataReference, name string, value func() string) {
	if !r.wants(reference) {
		return
	}
	text := value()
	if r.shows(reference, text != "") {
		r.w.text(name, text)
	}
}

func never() string { return "" }

func (r *report) number(name string, value int) {
	r.hasContent = true
	r.w.number(name, value)
}

func (r *report) publicIdentifiers() {
	hasSet := len(r.Sets) > 0 && !r.namesSets
	if !hasSet && !r.wants(MSISDN) {
		return
	}
	var identities []*ims.PublicIdentity
	if hasSet {
		identities = r.identities(r.Sets[0])
	}
	var numbers []string
	if r.wants(MSISDN) {
		numbers = r.msisdns()
	}
	if r.shows(IMSPublicIdentity, len(identities)+len(numbers) > 0) {
		r.w.element("PublicIdentifiers", func() { r.w.identityList(identities, numbers) })
	}
}

func (r *report) documents() {
	for _, service := range r.Services {
		d := r.repository().Get(service)
		switch {
		case !r.shows(RepositoryData, d != nil):
		case d == nil:
			r.w.repositoryData(service, 0, nil)
		default:
			r.w.repositoryData(service, d.Sequence, &d.Data)
		}
	}
}

func (r *report) imsData() {
	r.text(SCSCFName, "SCSCFName", func() string { return string(scscfName(&r.sub.State)) })
	if r.wants(InitialFilterCriteria) {
		criteria := r.env.Catalog.CriteriaXML(r.public.ProfileName(), r.ServerName)
		if r.shows(InitialFilterCriteria, len(criteria) > 0) {
			r.w.element("IFCs", func() { r.w = append(r.w, criteria...) })
		}
	}
	if r.wants(IMSUserState) {
		r.number("IMSUserState", r.userState())
	}
	r.charging()
	r.w.extensions(1, func() {
		if r.wants(PSIActivation) && r.public.PSI != nil {
			r.number("PSIActivation", numberOf(!r.public.PSI.Inactive))
		}
		r.w.extensions(2, func() {
			r.boundAddress()
			r.w.extensions(1, func() {
				r.text(stnSR, "STN-SR", never)
				r.srvcc()
				r.text(csrn, "CSRN", never)
				r.w.extensions(1, r.referenceLocation)
			})
		})
	})
}

func numberOf(flag bool) int {
	if flag {
		return 1
	}
	return 0
}

// scscfName returns the name of the subscription's S-CSCF, or "" (7.6.4).
func scscfName(state *ims.State) ims.ServerName {
	if state.SCSCF == nil {
		return ""
	}
	return state.SCSCF.Name
}

// The values of IMSUserState (table D.1).
const (
	notRegistered = iota
	registered
	registeredUnregServices
	authenticationPending
)

// userState returns the best state that the identity has with any of its private identities (7.6.3). A pending
// authentication is never notified (6.1.4.1).
func (r *report) userState() int {
	assignment := r.sub.State.Assignment(r.set.ID)
	switch {
	case assignment.State() == ims.Registered:
		return registered
	case assignment.State() == ims.Unregistered:
		return registeredUnregServices
	case assignment.Pending() && r.purpose != forPNR:
		return authenticationPending
	default:
		return notRegistered
	}
}

func (r *report) charging() {
	names := r.sub.Charging
	if !r.wants(ChargingInformation) || names == nil && r.purpose != forPNR {
		return
	}
	r.hasContent = true
	r.w.element("ChargingInformation", func() {
		if names != nil {
			r.w.optionalText("PrimaryEventChargingFunctionName", names.PrimaryECF)
			r.w.optionalText("SecondaryEventChargingFunctionName", names.SecondaryECF)
			r.w.optionalText("PrimaryChargingCollectionFunctionName", names.PrimaryCCF)
			r.w.optionalText("SecondaryChargingCollectionFunctionName", names.SecondaryCCF)
		}
	})
}

// boundAddress writes the address to which GIBA has bound the user (7.6.14).
func (r *report) boundAddress() {
	if !r.wants(ipAddressBinding) {
		return
	}
	var bound netip.Prefix
	if privates := r.privates(); len(privates) == 1 && privates[0].GIBA != nil {
		bound = privates[0].GIBA.IP
	}
	switch {
	case !r.shows(ipAddressBinding, bound.IsValid()):
	case !bound.IsValid():
		r.w.text("IPv4Address", "")
		r.w.text("IPv6Prefix", "")
	case bound.Addr().Is4():
		r.w.text("IPv4Address", bound.Addr().String())
	case bound.IsSingleIP():
		const prefixBits = 64
		identifier := bound.Addr().As16()
		clear(identifier[:prefixBits/8])
		r.w.text("IPv6Prefix", netip.PrefixFrom(bound.Addr(), prefixBits).Masked().String())
		r.w.text("IPv6InterfaceIdentifier", netip.AddrFrom16(identifier).String())
	default:
		r.w.text("IPv6Prefix", bound.String())
	}
}

func (r *report) srvcc() {
	if !r.wants(srvccCapability) {
		return
	}
	if support := r.attachment().SRVCC; support != ims.SupportUnknown {
		r.number("UE-SRVCC-Capability", numberOf(support == ims.Supported))
	}
}

func (r *report) referenceLocation() {
	location := r.sub.ReferenceLocation
	if !r.wants(referenceLocation) || location == nil {
		return
	}
	r.hasContent = true
	r.w.element("ReferenceLocationInformation", func() {
		r.w.optionalText("AccessType", location.AccessType)
		r.w.optionalText("AccessInfo", location.AccessInfo)
		r.w.optionalText("AccessValue", location.AccessValue)
	})
}

// location writes a location, which is never available.
func (r *report) location(asked bool, name string) {
	if asked {
		r.text(LocationInformation, name, never)
	}
}

// extension writes the content of the outermost Extension of Sh-Data.
func (r *report) extension() {
	for _, element := range identitySetElements {
		if !r.namesSets || !slices.Contains(r.Sets, element.set) {
			continue
		}
		identities := r.identities(element.set)
		if r.shows(IMSPublicIdentity, len(identities) > 0) {
			r.w.element(element.name, func() { r.w.identityList(identities, nil) })
		}
	}
	r.w.extensions(2, func() {
		if r.wants(tadsInformation) {
			r.w.element("TADSinformation", func() {
				r.number("IMSVoiceOverPSSessionSupport", r.voiceSupport(r.env.Policy))
			})
		}
		r.w.extensions(1, func() {
			r.location(r.Nodes.MME, "EPSLocationInformation")
			r.w.extensions(1, r.privateIdentities)
		})
	})
}

// privateIdentities writes the IMSI, the IMPIs and the IMEISV.
func (r *report) privateIdentities() {
	r.text(imsiReference, "IMSI", func() string { return string(r.imsi()) })
	if r.wants(imsPrivateUserIdentity) {
		for _, private := range r.privates() {
			r.hasContent = true
			r.w.text("IMSPrivateUserIdentity", string(private.IMPI))
		}
	}
	if r.wants(imeisv) && r.imeisv() != "" {
		r.hasContent = true
		r.w.extensions(1, func() { r.w.text("IMEISV", r.imeisv()) })
	}
}
