"""The learned agents, one module each: a network, a training recipe and a way to select."""

# Each agent's name, import path and summary. An agent's module is imported when it is first asked for.
AGENTS = {
    "touplegdd": ("learned.touplegdd:ToupleGDD", "ToupleGNN trained by Double DQN, as in the paper"),
    "touplegdd-plus": (
        "learned.touplegdd_plus:ToupleGDDPlus",
        "belief, with a learned correction for short loops",
    ),
    "cascade-gnn": (
        "learned.cascade_gnn.agent:CascadeGNN",
        "message passing, trained by imitation and then RL",
    ),
    "ppo-gnn": ("learned.ppo_gnn:PPOGNN", "message passing, trained by stock PPO from rewards alone"),
    "s2v-dqn": ("learned.s2v:S2VDQN", "structure2vec Q-network, iterative selection"),
    "piano": ("learned.piano:Piano", "weighted structure2vec trained on subgraphs, one-time selection"),
    "gcomb": ("learned.gcomb:GComb", "pruning, a GraphSAGE scorer, then Q-learning"),
}
