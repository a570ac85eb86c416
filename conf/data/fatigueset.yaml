name: fatigueset
datasets: [fatigueset]
