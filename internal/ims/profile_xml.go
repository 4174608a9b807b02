package ims

import "slices"

// preparedProfile is a service profile with its XML, which is written once so that each request only
// has to copy it. The XML is the part of a ServiceProfile element that follows the identities.
type preparedProfile struct {
	ServiceProfile
	// own is the XML of everything except the shared iFC sets that the profile uses.
	own []byte
	// criteria is the end of own that holds the filter criteria.
	criteria []byte
	// setNumbers is the XML that lists the shared iFC sets by number.
	setNumbers []byte
}

func prepare(p ServiceProfile) *preparedProfile {
	var own, numbers xmlWriter
	own.element("CoreNetworkServicesAuthorization", func() {
		if p.MediaProfileID != nil {
			own.number("SubscribedMediaProfileId", int(*p.MediaProfileID))
		}
		own.extension(func() {
			own.element("ListOfServiceIds", func() {
				for _, id := range p.ServiceIDs {
					own.text("ServiceId", id)
				}
			})
		})
	})
	criteriaStart := len(own)
	for _, ifc := range p.IFCs {
		own.element("InitialFilterCriteria", func() { own.ifc(ifc) })
	}
	numbers.extension(func() {
		for _, id := range p.SharedIFCSets {
			numbers.number("SharedIFCSetID", int(id))
		}
	})
	return &preparedProfile{ServiceProfile: p, own: own, criteria: own[criteriaStart:], setNumbers: numbers}
}

// appendXML appends the profile's XML. An S-CSCF that has the SharedIFC feature gets only the numbers of the
// shared iFC sets, and any other gets their filter criteria.
func (e *catalogEntry) appendXML(to []byte, features Features) []byte {
	to = append(to, e.own...)
	if features.Has(SharedIFC) {
		return append(to, e.setNumbers...)
	}
	for _, set := range e.sharedSets {
		to = append(to, set.criteria...)
	}
	return to
}

func (w *xmlWriter) ifc(ifc IFC) {
	w.number("Priority", int(ifc.Priority))
	if ifc.Trigger != nil {
		w.element("TriggerPoint", func() {
			w.boolean("ConditionTypeCNF", ifc.Trigger.CNF)
			for _, spt := range ifc.Trigger.SPTs {
				w.element("SPT", func() { w.spt(spt) })
			}
		})
	}
	server := ifc.ApplicationServer
	w.element("ApplicationServer", func() {
		w.text("ServerName", string(server.ServerName))
		w.number("DefaultHandling", slices.Index(DefaultHandlings, server.DefaultHandling))
		w.text("ServiceInfo", server.ServiceInfo)
		w.extension(func() {
			if server.IncludeRegisterRequest {
				*w = append(*w, "<IncludeRegisterRequest/>"...)
			}
			if server.IncludeRegisterResponse {
				*w = append(*w, "<IncludeRegisterResponse/>"...)
			}
		})
	})
	w.number("ProfilePartIndicator", slices.Index(ProfileParts, ifc.ProfilePart))
}

func (w *xmlWriter) spt(spt SPT) {
	w.boolean("ConditionNegated", spt.Negated)
	if len(spt.Groups) == 0 {
		w.number("Group", 0)
	}
	for _, group := range spt.Groups {
		w.number("Group", int(group))
	}
	w.text("RequestURI", spt.RequestURI)
	w.text("Method", spt.Method)
	if spt.Header != nil {
		w.element("SIPHeader", func() {
			w.text("Header", spt.Header.Name)
			w.text("Content", spt.Header.Content)
		})
	}
	w.number("SessionCase", slices.Index(SessionCases, spt.SessionCase))
	if spt.SessionDescription != nil {
		w.element("SessionDescription", func() {
			w.text("Line", spt.SessionDescription.Line)
			w.text("Content", spt.SessionDescription.Content)
		})
	}
	w.extension(func() {
		for _, kind := range spt.RegistrationTypes {
			w.number("RegistrationType", slices.Index(RegistrationTypes, kind))
		}
	})
}
