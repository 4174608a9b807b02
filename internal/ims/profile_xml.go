package ims

import "slices"

// xml returns the part of a ServiceProfile element that follows the public identities. It writes out the
// filter criteria in ifcs, and lists the shared iFC sets in sharedSets by number.
func (p *ServiceProfile) xml(ifcs []IFC, sharedSets []int32) []byte {
	var w xmlWriter
	w.element("CoreNetworkServicesAuthorization", func() {
		if p.MediaProfileID != nil {
			w.number("SubscribedMediaProfileId", int(*p.MediaProfileID))
		}
		w.extension(func() {
			w.element("ListOfServiceIds", func() {
				for _, id := range p.ServiceIDs {
					w.text("ServiceId", id)
				}
			})
		})
	})
	for _, ifc := range ifcs {
		w.element("InitialFilterCriteria", func() { w.ifc(ifc) })
	}
	w.extension(func() {
		for _, id := range sharedSets {
			w.number("SharedIFCSetID", int(id))
		}
	})
	return w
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
