package server

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"syscall"
	"time"

	"golang.org/x/net/netutil"

	"github.com/quintet-hss/quintet/internal/tlsfiles"
	"github.com/quintet-hss/quintet/provisioning/api"
	"github.com/quintet-hss/quintet/provisioning/console"
)

// Limits on HTTP clients.
const (
	maxHTTPConnections = 1024
	maxHeaderBytes     = 64 << 10
	headerTimeout      = 10 * time.Second
	readTimeout        = 30 * time.Second
	writeTimeout       = 2 * time.Minute
	idleTimeout        = time.Minute
)

func (srv *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", serveHealth)
	mux.HandleFunc("GET /readyz", srv.serveReadiness)
	mux.Handle("GET /metrics", srv.monitor.Handler())
	if srv.settings.Pprof {
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	interfaces := console.Interfaces{S6a: srv.settings.ServesLTE(), Sh: srv.settings.ServesSh()}
	pages := console.New(srv.background, srv.Provisioning, srv.Access, srv.Operations, srv.uploads, interfaces, srv.log)
	mux.Handle("/", pages)
	return api.New(srv.Provisioning, srv.Access, srv.Operations, srv.log, mux)
}

func (f *frontEnd) startHTTP(routes http.Handler) error {
	s := f.settings
	var files *tlsfiles.Files
	if s.HTTPTLSCert != "" {
		var err error
		if files, err = tlsfiles.Load(tlsfiles.Paths{Cert: s.HTTPTLSCert, Key: s.HTTPTLSKey}, f.log); err != nil {
			return s.Invalid("http-tls-cert", err)
		}
	}
	listener, err := net.Listen("tcp", s.HTTPListen)
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf(
			"cannot listen for HTTP on %s: the port is in use; stop what uses it, or set QUINTET_HTTP_LISTEN to another",
			s.HTTPListen)
	}
	if err != nil {
		return s.Invalid("http-listen", err)
	}
	f.serveHTTP(listener, files, routes)
	return nil
}

// serveHTTP serves in the background. It speaks HTTPS unless files is nil.
func (f *frontEnd) serveHTTP(listener net.Listener, files *tlsfiles.Files, routes http.Handler) {
	f.HTTP = "http://" + listener.Addr().String()
	address, _ := listener.Addr().(*net.TCPAddr)
	listener = netutil.LimitListener(listener, maxHTTPConnections)
	if files != nil {
		listener = tls.NewListener(listener, files.Server())
		f.HTTP = "https://" + address.String()
	} else if !address.IP.IsLoopback() {
		f.log.Warn("HTTP listens beyond loopback without TLS, so tokens and passwords cross the network in the clear; "+
			"set QUINTET_HTTP_TLS_CERT and QUINTET_HTTP_TLS_KEY", "address", address)
	}
	f.web = &http.Server{
		Handler:           routes,
		ErrorLog:          slog.NewLogLogger(f.log.Handler(), slog.LevelDebug),
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
	}
	f.tasks.Go(func() {
		if err := f.web.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			f.log.Error("HTTP has stopped", "error", err)
		}
	})
}
