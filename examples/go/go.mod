module rollout

go 1.19
