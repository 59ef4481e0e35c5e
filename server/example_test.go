package server_test

import (
	"context"
	"log"
	"os"
	"os/signal"

	"github.com/playahead/playahead/server"
)

func Example() {
	s, err := server.New(server.Config{
		OnDecision: func(v server.Session) {
			log.Printf("viewer %d now gets %s: %s", v.ID, v.Decision.Video, v.Decision.Reason)
		},
	})
	if err != nil {
		log.Print(err)
		return
	}
	defer s.Close()
	if err := s.AddDemo(); err != nil {
		log.Print(err)
		return
	}
	tcp, udp, err := server.Listen("127.0.0.1:4443")
	if err != nil {
		log.Print(err)
		return
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := s.Serve(ctx, tcp, udp); err != nil {
		log.Print(err)
	}
}
